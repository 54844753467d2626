/* A function without a body may call what it is given. */
// apoet: --check assert
#include <assert.h>

void on_shutdown(void (*handler)(void));

static void never_expected(void) { assert(0); } // expect: possible assert

int main(void) {
  on_shutdown(never_expected);
  return 0;
}
// verdict: unknown
