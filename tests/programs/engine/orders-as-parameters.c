/* Each call has the order that it is given. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>

atomic_int strong_flag, weak_flag;
int published, unpublished;

static void set(atomic_int *flag, memory_order order) { atomic_fetch_add_explicit(flag, 1, order); }

static int take(atomic_int *flag, memory_order success, memory_order failure) {
    return atomic_compare_exchange_strong_explicit(flag, &(int){1}, 2, success, failure);
}

static void *produce(void *unused) {
    published = 1; // expect: proved
    set(&strong_flag, memory_order_release);
    unpublished = 1; // expect: race
    set(&weak_flag, memory_order_relaxed);
    return unused;
}

int main(void) {
    pthread_t producer;
    pthread_create(&producer, NULL, produce, NULL);
    if (take(&strong_flag, memory_order_acquire, memory_order_relaxed) && !published) return 1;
    return take(&weak_flag, memory_order_acquire, memory_order_relaxed) ? unpublished : 0;
}
