/* Two orders of locks are harmless behind a gate. */
// apoet: --engine modular --check deadlock
#include <pthread.h>

int __VERIFIER_nondet_int(void);

pthread_mutex_t gate, left, right;

static void both(pthread_mutex_t *first, pthread_mutex_t *second) {
    pthread_mutex_lock(&gate);
    pthread_mutex_lock(first);
    pthread_mutex_lock(second);
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
    pthread_mutex_unlock(&gate);
}

void *work(void *unused) {
    if (__VERIFIER_nondet_int()) both(&left, &right);
    else both(&right, &left);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
