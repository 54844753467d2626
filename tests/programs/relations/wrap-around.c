/* A result that may wrap keeps its equalities, and loses its order. */
// apoet: --domain octagon
#include <assert.h>
#include <stdint.h>

unsigned __VERIFIER_nondet_uint(void);
int __VERIFIER_nondet_int(void);

int main(void) {
  unsigned x = __VERIFIER_nondet_uint(), y = x;
  int n = __VERIFIER_nondet_int();
  switch (__VERIFIER_nondet_int()) {
  case 0:
    assert(x + 1 != x);     // expect: proved
    assert(x + 1 - 1 == x); // expect: proved
    assert(x + 1 > x);      // expect: assert
    break;
  case 1:
    for (int i = 0; i < 1000 && __VERIFIER_nondet_int(); i++) x += 3, y += 3;
    assert(x == y); // expect: proved
    break;
  case 2:
    assert((int)(intptr_t)(void *)(intptr_t)n == n); // expect: proved
    assert((long)(unsigned)n == n);                  // expect: assert
    break;
  case 3:
    assert((unsigned char)x == x); // expect: assert
    break;
  case 4:
    if (x != 0 && x <= 0x80000000u) assert(x * 2 != 0); // expect: assert
    break;
  case 5:
    if (n != 0 && n >= -256 && n <= 256) assert((char)n != 0); // expect: assert
    break;
  }
  return 0;
}
