/* A fork runs the handlers that were registered. */
// apoet: --engine modular --check assert
// verdict: unknown
#include "trap.h"
#include <unistd.h>
static int n;

static void h(void) { n = 1; }

int main() {
    evade_search();
    pthread_atfork(h, 0, 0);
    fork();
    assert(n == 0);
}
