/* Two threads fill the halves of a large array; a probe anywhere finds its half's value. */
// apoet: --check assert,race,memory
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
void __VERIFIER_assume(int);
enum { HALF = 5000000 };
int table[2 * HALF];

void *fill_low(void *arg) { for (int i = 0; i < HALF; i++) table[i] = 1; return 0; }
void *fill_high(void *arg) { for (int i = HALF; i < 2 * HALF; i++) table[i] = 2; return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, fill_low, 0);
  pthread_create(&second, 0, fill_high, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  int probe = __VERIFIER_nondet_int();
  __VERIFIER_assume(0 <= probe && probe < 2 * HALF);
  if (probe < HALF) assert(table[probe] == 1);
  else assert(table[probe] == 2);
  return 0;
}
