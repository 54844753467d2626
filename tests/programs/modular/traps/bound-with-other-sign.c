/* A conversion that changes the sign gives another bound. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"
int g;

void *w(void *a) { return (void *)(long)g; }

int main() {
    evade_search();
    pthread_t t[40];
    int n = __VERIFIER_nondet_int();
    if (n > 40) return 0;
    for (long i = 0; i < (long)(unsigned)n; i++) {
        if (i == 2) break;
        pthread_create(&t[i], 0, w, 0);
    }
    for (long i = 0; i < n; i++) {
        pthread_join(t[i], 0);
    }
    g = 2; // expect: possible race
}
