/* A function without a body may release a lock that it is given. */
// apoet: --engine modular --check race
// verdict: unknown
#include <pthread.h>

void release(pthread_mutex_t *lock);

static pthread_mutex_t lock;
static int shared;

static void *work(void *unused) {
    pthread_mutex_lock(&lock);
    shared = 1; // expect: possible race
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    release(&lock);
    pthread_create(&thread, 0, work, 0);
    shared = 2; // expect: possible race
}
