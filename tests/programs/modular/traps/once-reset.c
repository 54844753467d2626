/* A once-control that another thread resets runs again. */
// apoet: --engine modular --check assert
// verdict: unknown
#include "trap.h"
pthread_once_t o = PTHREAD_ONCE_INIT;
int armed;

void f(void) { assert(!armed); } // expect: possible assert

void *w(void *a) {
    o = PTHREAD_ONCE_INIT;
    return 0;
}

int first = 1;

int main() {
    evade_search();
    pthread_t t;
    pthread_once(&o, f);
    armed = 1;
    pthread_create(&t, 0, w, 0);
    pthread_join(t, 0);
    pthread_once(&o, f);
}
