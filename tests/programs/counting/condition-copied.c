/* A wait writes its condition variable, also where waiters are not tracked. */
// apoet: --engine counting --check race
#include <pthread.h>

static pthread_cond_t condition;
static pthread_mutex_t lock;

static void *work(void *unused) {
    pthread_cond_t copy = condition; // expect: race
    pthread_cond_signal(&copy);
    pthread_mutex_lock(&lock);
    pthread_cond_wait(&condition, &lock); // expect: race
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
}
