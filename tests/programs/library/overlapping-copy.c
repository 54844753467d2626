/* `memmove` may overlap, and `memcpy` only copy something onto itself. */
// apoet: --check memory
// apoet: --check memory --engine modular
// apoet: --check memory --engine unfolding --domain interval
#include <stdlib.h>
#include <string.h>

int items[8];

int main(void) {
    memmove(items, items + 1, 2 * sizeof(int));                     // expect: proved memory
    memcpy(items, items + 2, 2 * sizeof(int));                      // expect: proved memory
    memcpy(&items[rand() % 8], &items[rand() % 8], sizeof(int));    // expect: proved memory
    memcpy(items, items + 1, 2 * sizeof(int));                      // expect: memory
}
