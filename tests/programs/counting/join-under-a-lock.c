/* Locks are taken in one order and only `main` joins, but it holds one meanwhile. */
// apoet: --engine counting --check deadlock
#include <pthread.h>

pthread_mutex_t lock;

static void *work(void *unused) {
    pthread_mutex_lock(&lock); // expect: deadlock
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, work, NULL);
    pthread_mutex_lock(&lock);
    pthread_join(worker, NULL);
    pthread_mutex_unlock(&lock);
}
