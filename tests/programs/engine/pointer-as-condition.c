/* A pointer that is passed as an `int` is still true. */
#include <assert.h>
#include <stdlib.h>

void __VERIFIER_assume(int);

int main(void) {
  int *cell = malloc(sizeof *cell);
  __VERIFIER_assume((int)(long)cell);
  *cell = 3;
  assert(*cell == 4); // expect: assert
  return 0;
}
