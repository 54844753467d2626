/* A lock built from the macros of <stdatomic.h>. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int held;
int balance;

void *deposit(void *arg) {
  int expected = 0;
  while (!atomic_compare_exchange_weak(&held, &expected, 1)) expected = 0;
  balance += 5;
  atomic_store(&held, 0);
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, deposit, 0);
  pthread_create(&second, 0, deposit, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(balance == 10);
  return 0;
}
