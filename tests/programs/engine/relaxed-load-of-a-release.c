/* A release orders nothing for a load that does not acquire. */
// apoet: --engine unfolding --check race
// apoet: --engine counting --check race
#include <pthread.h>
#include <stdatomic.h>

atomic_int is_ready;
int data;

static void *publish(void *unused) {
    data = 1; // expect: race
    atomic_store_explicit(&is_ready, 1, memory_order_release);
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, publish, NULL);
    return atomic_load_explicit(&is_ready, memory_order_relaxed) ? data : 0;
}
