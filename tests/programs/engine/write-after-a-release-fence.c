/* A fence publishes what comes before it, also in a block that no other thread can reach yet. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct limits { int early, late; } *_Atomic current;

static void *load(void *unused) {
    struct limits *limits = malloc(sizeof *limits);
    limits->early = 1;
    atomic_thread_fence(memory_order_release);
    limits->late = 2; // expect: race
    atomic_store_explicit(&current, limits, memory_order_relaxed);
    return unused;
}

int main(void) {
    pthread_t loader;
    pthread_create(&loader, NULL, load, NULL);
    struct limits *limits = atomic_load_explicit(&current, memory_order_acquire);
    int sum = limits ? limits->early : 0;
    return limits ? sum + limits->late : 0;
}
