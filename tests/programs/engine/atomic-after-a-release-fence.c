/* A release fence orders only what comes before it. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int is_done;

static void *work(void *hits) {
    atomic_thread_fence(memory_order_release);
    atomic_store_explicit((atomic_int *)hits, 1, memory_order_relaxed); // expect: race
    atomic_store_explicit(&is_done, 1, memory_order_relaxed);
    return 0;
}

int main(void) {
    pthread_t thread;
    atomic_int *hits = calloc(1, sizeof *hits);
    pthread_create(&thread, 0, work, hits);
    if (is_done) free(hits); // expect: race
    pthread_join(thread, 0);
}
