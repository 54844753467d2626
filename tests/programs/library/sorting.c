// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <stdlib.h>

static int by_value(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

int main(void) {
    int numbers[] = {4, 1, 3, 2}, present = 3, absent = 5;
    qsort(numbers, 4, sizeof *numbers, by_value);
    assert(numbers[0] == 1 && numbers[1] == 2 && numbers[2] == 3 && numbers[3] == 4); // expect: proved
    assert(bsearch(&present, numbers, 4, sizeof *numbers, by_value) == numbers + 2); // expect: proved
    assert(!bsearch(&absent, numbers, 4, sizeof *numbers, by_value)); // expect: proved
}
