// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <errno.h>
#include <pthread.h>

static void make(pthread_mutex_t *mutex, int kind) {
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_settype(&attr, kind);
    pthread_mutex_init(mutex, &attr);
    pthread_mutexattr_destroy(&attr);
}

int main(void) {
    pthread_mutex_t normal, recursive, checking;
    make(&normal, PTHREAD_MUTEX_NORMAL);
    assert(pthread_mutex_trylock(&normal) == 0); // expect: proved
    assert(pthread_mutex_trylock(&normal) == EBUSY); // expect: proved
    assert(pthread_mutex_timedlock(&normal, &(struct timespec){0, 0}) == ETIMEDOUT); // expect: proved
    pthread_mutex_unlock(&normal);
    assert(pthread_mutex_destroy(&normal) == 0); // expect: proved

    make(&recursive, PTHREAD_MUTEX_RECURSIVE);
    assert(pthread_mutex_lock(&recursive) == 0 && pthread_mutex_lock(&recursive) == 0); // expect: proved
    assert(pthread_mutex_unlock(&recursive) == 0 && pthread_mutex_unlock(&recursive) == 0); // expect: proved

    make(&checking, PTHREAD_MUTEX_ERRORCHECK);
    assert(pthread_mutex_unlock(&checking) == EPERM); // expect: proved
    assert(pthread_mutex_lock(&checking) == 0 && pthread_mutex_lock(&checking) == EDEADLK); // expect: proved
    pthread_mutex_unlock(&checking);
}
