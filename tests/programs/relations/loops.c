/* Joins and widenings find the relations between counters. */
// apoet: --domain octagon
// apoet: --domain octagon --widening 0
#include <assert.h>

int __VERIFIER_nondet_int(void);
struct { int done, left; } work;

int main(void) {
  int n = __VERIFIER_nondet_int(), i, matches = 0;
  if (n < 0 || n > 5000) return 0;
  work.left = n;
  for (i = 0; i < n; i++) {
    if (__VERIFIER_nondet_int()) matches++;
    work.done++;
  }
  assert(i == n && work.done == n); // expect: proved
  assert(matches <= work.left);     // expect: proved
  assert(matches == n);             // expect: assert

  int up = 0, down = 5000;
  while (down > 0 && __VERIFIER_nondet_int()) up++, down--;
  assert(up + down == 5000); // expect: proved
  return 0;
}
