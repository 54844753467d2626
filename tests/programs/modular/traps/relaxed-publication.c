/* A relaxed store does not order the writes to a fresh block before its use. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"
int *g;

void *w(void *a) {
    int *q = __atomic_load_n(&g, __ATOMIC_RELAXED);
    if (q) return (void *)(long)*q;
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    pthread_create(&t, 0, w, 0);
    int *p = malloc(4);
    *p = 1; // expect: possible race
    __atomic_store_n(&g, p, __ATOMIC_RELAXED);
    pthread_join(t, 0);
}
