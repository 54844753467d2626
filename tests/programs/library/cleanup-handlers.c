// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <pthread.h>

static void count(void *calls) { ++*(int *)calls; }

int main(void) {
    int calls = 0;
    pthread_cleanup_push(count, &calls);
    pthread_cleanup_push(count, &calls);
    pthread_cleanup_pop(0);
    pthread_cleanup_pop(1);
    assert(calls == 1); // expect: proved
}
