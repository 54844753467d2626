/* Half of a word is read: that orders the first pair of writes, and not the second. */
#include <pthread.h>

static union { unsigned long whole; unsigned halves[2]; } strong, weak;
static int ordered, unordered;

static void *publish(void *unused) {
    ordered = 1;
    __atomic_store_n(&strong.whole, 1UL << 32, __ATOMIC_RELEASE);
    unordered = 1; // expect: race
    __atomic_store_n(&weak.whole, 1UL << 32, __ATOMIC_RELAXED);
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, publish, 0);
    if (__atomic_load_n(&strong.halves[1], __ATOMIC_ACQUIRE)) ordered = 2;
    if (__atomic_load_n(&weak.halves[1], __ATOMIC_RELAXED)) unordered = 2; // expect: race
}
