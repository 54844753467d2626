/* Those who wait on a condition variable at one time must name the same mutex. */
// apoet: --check sync-misuse
// apoet: --check sync-misuse --engine modular
#include <pthread.h>
#include <time.h>

pthread_mutex_t locks[2];
pthread_cond_t changed;

static void *wait_with(void *lock) {
    struct timespec deadline = {0};
    pthread_mutex_lock(lock);
    pthread_cond_timedwait(&changed, lock, &deadline); // expect: sync-misuse
    pthread_mutex_unlock(lock);
    return NULL;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, wait_with, &locks[0]);
    wait_with(&locks[1]);
    pthread_join(other, NULL);
}
