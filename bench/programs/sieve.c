/* One thread, with nested loops over an array and a bound that is an input. */
#include <assert.h>

extern unsigned __VERIFIER_nondet_uint(void);

static char is_composite[1000];

int main(void) {
  unsigned limit = __VERIFIER_nondet_uint() % 1000, last = 0;
  for (unsigned number = 2; number < limit; number++) {
    if (is_composite[number]) continue;
    last = number;
    for (unsigned multiple = 2 * number; multiple < limit; multiple += number) is_composite[multiple] = 1;
  }
  assert(last < 1000);
  return 0;
}
