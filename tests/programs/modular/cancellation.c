/* A cancelled thread runs its cleanup handler, and leaves its child running. */
// apoet: --engine modular --check race
#include <pthread.h>

int cleaned, progress;

static void clean(void *unused) { cleaned++; } // expect: possible race

void *help(void *unused) { return (void *)(long)progress; } // expect: possible race

void *work(void *unused) {
    pthread_t helper;
    pthread_cleanup_push(clean, 0);
    pthread_create(&helper, 0, help, 0);
    pthread_join(helper, 0);
    pthread_cleanup_pop(0);
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_cancel(thread);
    cleaned++;
    pthread_join(thread, 0);
    progress = 1;
}
