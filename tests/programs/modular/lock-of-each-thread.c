/* One allocation that runs many times is many locks. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <stdlib.h>

int total;

void *work(void *unused) {
    pthread_mutex_t *lock = calloc(1, sizeof *lock);
    pthread_mutex_lock(lock);
    total++; // expect: race
    pthread_mutex_unlock(lock);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
