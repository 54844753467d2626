/* A lock that was overwritten can be taken again. */
// apoet: --engine modular --check assert
// verdict: unknown
#include "trap.h"

struct s {
    int x;
    pthread_mutex_t m;
} s;

int main() {
    evade_search();
    pthread_mutex_lock(&s.m);
    s = (struct s){0, PTHREAD_MUTEX_INITIALIZER};
    pthread_mutex_lock(&s.m);
    assert(0); // expect: possible assert
}
