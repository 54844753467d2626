#include <pthread.h>
#include <stdio.h>

static int lines;

static void *work(void *unused) {
    flockfile(stdout);
    lines++; // expect: proved race
    putc_unlocked('\n', stdout);
    funlockfile(stdout);
    return NULL;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
