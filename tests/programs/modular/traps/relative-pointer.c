/* An address is kept as a distance from another block. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"
int x;
long off;

void *w(void *a) {
    *(int *)((long)&off + off) = 1;
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    off = (long)&x - (long)&off;
    pthread_create(&t, 0, w, 0);
    x = 2;
}
