/* What a guard says of two inputs holds for their copies, and through a third. */
// apoet: --domain octagon
#include <assert.h>
#include <limits.h>

int __VERIFIER_nondet_int(void);
int kept;

static int differ(int x, int y) { return x != y; }

int main(void) {
  int a = __VERIFIER_nondet_int(), b = __VERIFIER_nondet_int();
  int c = __VERIFIER_nondet_int(), d = __VERIFIER_nondet_int();
  kept = a;
  if (a < b && c < d && b < c) {
    assert(kept + 2 < d); // expect: proved
  }
  if (a != 0 && a != 5) {
    assert(kept != 0 && kept != 5); // expect: proved
    c = 100 / kept;                 // expect: proved div-by-zero
  }
  if (differ(a, b)) assert(kept != b); // expect: proved
  if (a <= b && a != b) assert(a < b); // expect: proved
  if (a >= 0 && b >= 0 && a <= INT_MAX - b) c = a + b; // expect: proved overflow
  assert(!a != a); // expect: proved
  int larger = a > b ? a : b;
  assert(larger >= a && larger >= b); // expect: proved
  assert(larger > b);                 // expect: assert
  return 0;
}
