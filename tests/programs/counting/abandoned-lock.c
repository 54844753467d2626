/* One lock is taken in one order, and still is never released. */
// apoet: --engine counting --check deadlock
#include <pthread.h>

pthread_mutex_t lock;

static void *keep(void *unused) {
    pthread_mutex_lock(&lock); // expect: deadlock
    return unused;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, keep, NULL);
    pthread_create(&second, NULL, keep, NULL);
    pthread_exit(NULL);
}
