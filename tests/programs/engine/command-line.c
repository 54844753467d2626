/* `argv` has `argc` strings, and then null. */
// apoet: --check memory,assert
#include <assert.h>

int main(int argc, char **argv) {
  assert(sizeof(char) == 1); // expect: proved
  if (argc > 1 && argv[1][0] == '-') return 0; // expect: proved memory
  return argv[2] == 0; // expect: memory
}
