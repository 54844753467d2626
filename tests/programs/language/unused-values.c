/* What is evaluated, and what is not, where no value is needed. */
// apoet: --check assert,memory,overflow
#include <assert.h>

struct point { int x; };
int flag;

int main(void) {
    int two = 2, rows[2][two], (*row)[two] = rows, expected = 0, steps = 0;
    (void)sizeof(row++), (void)_Alignof(int[steps++]), (void)__builtin_types_compatible_p(int[steps++], int);
    assert(row == rows && steps == 0); // expect: proved
    (void)sizeof *row++;
    __atomic_compare_exchange_n(&flag, &expected, 1, steps++, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
    assert(row == rows + 1 && steps == 1); // expect: proved

    const int side = 65536;
    char square[side * side + 1]; // expect: overflow
    volatile struct point *nowhere = 0;
    (void)(square, *nowhere); // expect: memory
}
