/* A subscript must keep within its own array, also where the object goes on. */
// apoet: --check memory
// apoet: --check memory --engine modular
// apoet: --check memory --engine counting
#include <stdlib.h>

struct account { char name[4]; int balance; char note[1]; };
struct account declared[2];
int grid[2][3], (*row)[3] = grid;

int main(void) {
    struct account *account = calloc(1, sizeof *account + 8);
    int four = 4, three = 3;
    char *end = &account->name[four];
    account->note[four] = end[-1]; // expect: proved memory
    account->name[three] = 0;      // expect: proved memory
    account->name[four] = 0;       // expect: memory
    declared[0].note[four] = 0;    // expect: memory
    (*row)[three] = 0;             // expect: memory
    return grid[0][three];         // expect: memory
}
