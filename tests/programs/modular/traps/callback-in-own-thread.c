/* A callback may change its caller's thread-locals. */
// apoet: --engine modular --check assert
// verdict: unknown
#include "trap.h"
#include <ftw.h>
static __thread int n;

static int cb(const char *p, const struct stat *s, int f) {
    n++;
    return 0;
}

int main() {
    evade_search();
    ftw(".", cb, 4);
    assert(n == 0); // expect: possible assert
}
