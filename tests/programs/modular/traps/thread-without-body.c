/* A thread without a body may write the globals that it can name. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"
extern void *ext(void *);
int g;

int main() {
    evade_search();
    pthread_t t;
    pthread_create(&t, 0, ext, 0);
    g = 1; // expect: possible race
    pthread_join(t, 0);
}
