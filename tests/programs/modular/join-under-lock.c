/* A join is a wait like any other in the order of locks. */
// apoet: --engine modular --check deadlock
#include <pthread.h>

pthread_mutex_t lock;

void *work(void *unused) {
    pthread_mutex_lock(&lock); // expect: deadlock
    pthread_mutex_unlock(&lock);
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, 0);
}
