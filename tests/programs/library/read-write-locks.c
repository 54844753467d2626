// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <errno.h>
#include <pthread.h>

static pthread_rwlock_t lock;
static int low, high, readers;

static void *work(void *unused) {
    pthread_rwlock_wrlock(&lock);
    low++, high++;
    pthread_rwlock_unlock(&lock);
    pthread_rwlock_rdlock(&lock);
    assert(low == high); // expect: proved
    assert(pthread_rwlock_trywrlock(&lock) == EBUSY); // expect: proved
    readers = 1; // expect: race
    pthread_rwlock_unlock(&lock);
    return NULL;
}

int main(void) {
    pthread_rwlock_init(&lock, NULL);
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    pthread_rwlock_destroy(&lock);
}
