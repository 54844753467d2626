/* Relaxed atomics order nothing else, so the payload races. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int ready;
int payload, copy;

void *send(void *arg) {
  payload = 7; // expect: race
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  return 0;
}
void *receive(void *arg) {
  if (atomic_load_explicit(&ready, memory_order_relaxed)) copy = payload;
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, send, 0);
  pthread_create(&second, 0, receive, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
