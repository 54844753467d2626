/* The later blocks of one allocation are summarised. A write to one leaves the others as they were. */
// apoet: --engine unfolding --domain interval --check assert
#include <assert.h>
#include <stdlib.h>

int *marks[80];

int main(void) {
    for (int index = 0; index < 80; index++)
        marks[index] = calloc(1, sizeof(int));
    *marks[78] = 1;
    assert(*marks[79] == 1); // expect: assert
}
