/* An acquiring lock protects its data, and a relaxed counter neither protects nor races. */
// apoet: --check race
#include <pthread.h>
#include <stdatomic.h>

atomic_int held, visits;
int guarded, unguarded;

void *work(void *arg) {
  while (atomic_exchange_explicit(&held, 1, memory_order_acquire)) {}
  guarded++; // expect: proved
  atomic_store_explicit(&held, 0, memory_order_release);
  if (arg) unguarded = 1; // expect: race
  if (atomic_fetch_add_explicit(&visits, 1, memory_order_relaxed) == 1) unguarded = 2;
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, &first);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
