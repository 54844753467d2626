/* The block that is published has the name of one that was freed before the reader started. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static int *_Atomic slot;

static int *make(void) {
    int *block = malloc(sizeof *block);
    *block = 1; // expect: race
    return block;
}

static void *consume(void *unused) {
    int *block = atomic_load_explicit(&slot, memory_order_relaxed);
    return block ? (void *)(long)*block : unused; // expect: race
}

int main(void) {
    pthread_t thread;
    slot = make();
    free(atomic_exchange(&slot, 0));
    pthread_create(&thread, 0, consume, 0);
    atomic_store_explicit(&slot, make(), memory_order_relaxed);
    pthread_join(thread, 0);
}
