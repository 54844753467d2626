#include <limits.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

int main(void) {
    if (__VERIFIER_nondet_int()) return abs(INT_MIN); // expect: overflow
    return div(1, atoi("0")).quot; // expect: div-by-zero
}
