/* A block is lost although the process never ends. One that a variable still points to is not. */
// apoet: --check leak
#include <stdlib.h>

int main(void) {
  char *unused = malloc(1); // expect: proved
  for (;;) {
    char *scratch = malloc(1); // expect: leak
    scratch = 0;
  }
}
