/* A waiter uses the condition variable without holding the mutex. */
// apoet: --check race --engine unfolding
// apoet: --check race --engine modular
// apoet: --check race --engine counting
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t lock;
pthread_cond_t *changed;
int waits;

void *wait_once(void *unused) {
    pthread_mutex_lock(&lock);
    waits = 1;
    pthread_cond_wait(changed, &lock);
    pthread_mutex_unlock(&lock);
    return 0;
}

int main(void) {
    pthread_t thread;
    changed = calloc(1, sizeof *changed);
    pthread_create(&thread, 0, wait_once, 0);
    pthread_mutex_lock(&lock);
    int seen = waits;
    pthread_mutex_unlock(&lock);
    if (seen) free(changed); // expect: race
}
