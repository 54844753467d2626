/* What `scanf` and `read` give is input, so a failure that needs it is confirmed. */
// apoet: --check assert
#include <assert.h>
#include <stdio.h>
#include <unistd.h>

int main(void) {
  int number;
  char bytes[4];
  if (scanf("%d", &number) != 1) return 1;
  assert(number != 5); // expect: assert
  assert(read(0, bytes, 4) == 4); // expect: assert
  return 0;
}
