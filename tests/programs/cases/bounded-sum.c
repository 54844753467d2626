/* Each thread adds once, so the sum is bounded. An interference analysis cannot see that. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int total;

static int count_to(int limit) {
  int n = 0;
  while (n < limit && __VERIFIER_nondet_int()) n++;
  return n;
}
void *small(void *arg) { total += count_to(100); return 0; } // expect: race
void *large(void *arg) { total += count_to(150); assert(total <= 250); return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, small, 0);
  pthread_create(&second, 0, large, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
