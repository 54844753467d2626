/* The unlock comes after the join, and fails all the same. */
#include <pthread.h>

static pthread_mutex_t lock;

static void *reset(void *unused) { return pthread_mutex_init(&lock, 0), unused; }

int main(void) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    pthread_create(&thread, 0, reset, 0);
    pthread_join(thread, 0);
    pthread_mutex_unlock(&lock); // expect: sync-misuse
}
