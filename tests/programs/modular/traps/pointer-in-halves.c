/* A pointer is copied in two halves. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"
int x;
unsigned h[2];

void *w(void *a) {
    int *p;
    memcpy(&p, h, 8);
    *p = 1;
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    int *p = &x;
    unsigned *u = (unsigned *)&p;
    h[0] = u[0];
    h[1] = u[1];
    pthread_create(&t, 0, w, 0);
    x = 2;
}
