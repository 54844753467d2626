/* A member's next lock has the name of its last, and none of that one's readers. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static void use(int writes) {
    pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
    if (writes) pthread_rwlock_wrlock(&lock);
    else pthread_rwlock_rdlock(&lock);
}

static void *work(void *unused) {
    use(0);
    use(1);
    assert(unused); // expect: assert
    return unused;
}

int main(void) {
    for (pthread_t thread; rand();) pthread_create(&thread, 0, work, 0);
}
