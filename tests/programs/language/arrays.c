// apoet: --domain concrete
// Pointer arithmetic, and arrays of variable length.
#include <alloca.h>
#include <assert.h>
#include <stdint.h>

static int trace(int n, int matrix[n][n]) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += matrix[i][i];
    return sum;
}

int main(void) {
    int n = 3;
    typedef int row[n];
    row matrix[n];
    n = 100;
    assert(sizeof(row) == 12 && sizeof matrix == 36 && sizeof(char[n++]) == 100 && n == 101);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) matrix[i][j] = 3 * i + j;
    row *last = matrix + 2;
    assert(trace(3, matrix) == 12 && last - matrix == 2 && last[-1][0] == 3 && (*--last)[2] == 5);

    long values[4] = {1, 2, 3, 4}, *end = values + 4;
    unsigned back = 2;
    assert(*(end - back) == 3 && values - end == -4 && &values[1] < end && (long *)(&values + 1) == end);
    assert((char *)((void *)values + 8) == (char *)&values[1] && *(long *)(uintptr_t)values == 1);

    char *scratch = alloca(2);
    scratch[1] = 7;
    assert(scratch[1] == 7); // expect: proved
}
