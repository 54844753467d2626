/* Without a second read lock, every writer gets its turn. */
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
int value;

static void *raise_value(void *unused) {
    pthread_rwlock_wrlock(&lock);
    value++;
    pthread_rwlock_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, raise_value, NULL);
    pthread_create(&second, NULL, raise_value, NULL);
    pthread_rwlock_rdlock(&lock);
    assert(value <= 2); // expect: proved
    pthread_rwlock_unlock(&lock);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    assert(value == 2 && pthread_rwlock_destroy(&lock) == 0); // expect: proved
}
