/* The unlock may be of either element, so the one that is held for writing may still be. */
// apoet: --engine modular --check deadlock
#include <pthread.h>
#include <stdlib.h>

static pthread_rwlock_t locks[2];
static int indices[2];

int main(void) {
    indices[0] = rand() % 2;
    indices[1] = 1 - indices[0];
    pthread_rwlock_wrlock(&locks[indices[0]]);
    if (pthread_rwlock_tryrdlock(&locks[indices[1] & 1])) abort();
    pthread_rwlock_unlock(&locks[indices[1] & 1]);
    pthread_rwlock_rdlock(&locks[indices[0]]); // expect: deadlock
}
