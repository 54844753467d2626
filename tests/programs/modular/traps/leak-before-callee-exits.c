/* A block is lost in a caller whose callee never returns. */
// apoet: --engine modular --check leak --widening 0
// verdict: unknown
#include "trap.h"

static void die(int n) {
    for (int i = 0; i < n; i++)
        ;
    exit(0);
}

int main() {
    evade_search();
    int *p = malloc(4); // expect: possible leak
    p = 0;
    die(__VERIFIER_nondet_int());
}
