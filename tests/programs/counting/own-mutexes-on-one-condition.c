/* The members' mutexes have one name, but are not one mutex. */
// apoet: --engine counting --check sync-misuse
#include <pthread.h>

static pthread_cond_t condition;

static void *work(void *unused) {
    pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&own);
    pthread_cond_wait(&condition, &own); // expect: sync-misuse
    return unused;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
}
