/* A call that fails says why. */
// apoet: --may-fail --check assert
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

int main(void) {
    if (!malloc(1))
        assert(errno == ENOMEM); // expect: proved

    struct timespec past = {0, 0}, invalid = {0, -1};
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
    assert(pthread_mutex_clocklock(&mutex, CLOCK_THREAD_CPUTIME_ID, &past) == EINVAL); // expect: proved
    assert(pthread_mutex_timedlock(&mutex, &invalid) == 0); // expect: proved
    assert(pthread_rwlock_timedrdlock(&lock, &invalid) == EINVAL); // expect: proved
    pthread_rwlock_wrlock(&lock);
    assert(pthread_rwlock_timedrdlock(&lock, &past) == EDEADLK); // expect: proved

    sem_t count;
    sem_init(&count, 0, rand());
    if (sem_post(&count))
        assert(errno != EOVERFLOW); // expect: assert
}
