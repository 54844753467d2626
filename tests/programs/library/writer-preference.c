/* A waiting writer holds back a second read lock, if the lock prefers writers. */
// apoet: --check deadlock
#define _GNU_SOURCE
#include <pthread.h>

pthread_rwlock_t plain = PTHREAD_RWLOCK_INITIALIZER, preferring;

static void *write_both(void *unused) {
    pthread_rwlock_wrlock(&plain);
    pthread_rwlock_unlock(&plain);
    pthread_rwlock_wrlock(&preferring);
    pthread_rwlock_unlock(&preferring);
    return unused;
}

int main(void) {
    pthread_t writer;
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&preferring, &attributes);
    pthread_create(&writer, NULL, write_both, NULL);
    pthread_rwlock_rdlock(&plain);
    pthread_rwlock_rdlock(&plain);
    pthread_rwlock_unlock(&plain);
    pthread_rwlock_unlock(&plain);
    pthread_rwlock_rdlock(&preferring);
    pthread_rwlock_rdlock(&preferring); // expect: deadlock
    pthread_rwlock_unlock(&preferring);
    pthread_rwlock_unlock(&preferring);
    pthread_join(writer, NULL);
}
