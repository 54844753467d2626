/* A format bounds what `sprintf` writes, and `realloc` keeps within both blocks. */
// apoet: --check memory
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  char roomy[32], tight[4];
  sprintf(roomy, "%s-%d", "job", rand()); // expect: proved
  char *grown = realloc(malloc(rand() % 10 + 1), 20); // expect: proved
  grown[19] = 1;
  sprintf(tight, "%d", rand()); // expect: possible memory
  return 0;
}
