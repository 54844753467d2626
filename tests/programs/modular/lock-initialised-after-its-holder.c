/* What a holder leaves that never unlocks is seen by whoever takes the new lock. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int is_broken;

static void *abandon(void *unused) {
    pthread_mutex_lock(&mutex);
    is_broken = 1;
    return unused;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, abandon, NULL);
    pthread_join(worker, NULL);
    mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    assert(!is_broken); // expect: assert
}
