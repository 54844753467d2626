/* The lock is held all the while, although no call on it can meet the other thread. */
// apoet: --check race
#include <pthread.h>

static pthread_mutex_t lock;
static int shared;

static void *reset(void *unused) { return pthread_mutex_init(&lock, 0), unused; }

static void *work(void *unused) {
    pthread_mutex_lock(&lock);
    shared++; // expect: race
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    pthread_create(&thread, 0, reset, 0);
    pthread_join(thread, 0);
    pthread_create(&thread, 0, work, 0);
    shared++; // expect: race
    pthread_join(thread, 0);
}
