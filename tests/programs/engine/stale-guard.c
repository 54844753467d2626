/* What a guard learns of a copy says nothing of the cell once that has been written. */
// apoet: --engine unfolding --domain interval --check assert
#include <assert.h>

int __VERIFIER_nondet_int(void);
int cell;

int main(void) {
    cell = __VERIFIER_nondet_int();
    int copy = cell;
    cell = 5;
    if (copy == 0)
        assert(cell == 0); // expect: assert
}
