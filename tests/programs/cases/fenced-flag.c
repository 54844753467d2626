/* Fences make a relaxed flag order the data that it publishes. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>

int payload, copy;
atomic_int ready;

void *publish(void *arg) {
  payload = 7;
  atomic_thread_fence(memory_order_release);
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t publisher;
  pthread_create(&publisher, 0, publish, 0);
  if (atomic_load_explicit(&ready, memory_order_relaxed)) {
    atomic_thread_fence(memory_order_acquire);
    copy = payload;
  }
  pthread_join(publisher, 0);
  return 0;
}
