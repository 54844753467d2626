/* Two bit-fields of one global are not the same bound. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"

struct {
    unsigned a : 4, b : 4;
} c = {2, 1};

int g;

void *w(void *a) { return (void *)(long)g; }

int main() {
    evade_search();
    pthread_t t[4];
    for (int i = 0; i < c.a; i++)
        pthread_create(&t[i], 0, w, 0);
    for (int i = 0; i < c.b; i++)
        pthread_join(t[i], 0);
    g = 1; // expect: possible race
}
