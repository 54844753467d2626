/* What a block holds says nothing of the executions that never allocated it. */
// apoet: --domain octagon --check assert
#include <assert.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
int *box, floor_, copy;

int main(void) {
  int n = __VERIFIER_nondet_int();
  if (n < -100 || n > 100) return 0;
  if (n > 0) {
    box = malloc(sizeof *box);
    *box = n;
  }
  copy = n;
  if (__VERIFIER_nondet_int()) {
    if (box) ++*box;
    floor_ = -1;
    copy++;
  }
  assert(floor_ < copy); // expect: assert
  return 0;
}
