/* A call that does not lock its stream races with any other, unless its thread holds the lock. */
// apoet: --check race
#include <pthread.h>
#include <stdio.h>

static void *write_both(void *unused) {
    flockfile(stderr);
    putc_unlocked('x', stderr);
    putchar_unlocked('x'); // expect: race
    funlockfile(stderr);
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, write_both, NULL);
    fputs("y", stderr);
    printf("y");
    pthread_join(other, NULL);
}
