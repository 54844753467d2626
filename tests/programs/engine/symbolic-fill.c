/* The array is filled up to a bound that is an input. */
// apoet: --check assert,memory --domain interval --widening 0
// apoet: --check assert,memory
#include <assert.h>

int __VERIFIER_nondet_int(void);
int table[100000];

int main(void) {
  int count = __VERIFIER_nondet_int();
  if (count < 1 || count > 100000) return 0;
  for (int i = 0; i < count; i++) table[i] = 7;
  for (int j = 0; j < count; j++) assert(table[j] == 7); // expect: proved
  assert(table[99999] == 7); // expect: assert
  return 0;
}
