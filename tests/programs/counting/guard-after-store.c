/* The others see a store even if its thread then gives up because of the value. */
// apoet: --engine counting --check assert
#include "../modular/traps/trap.h"

_Atomic int level;

void *change(void *unused) {
    int old = level, new = __VERIFIER_nondet_int();
    level = new;
    if (new < old) abort();
    return 0;
}

int main(void) {
    evade_search();
    pthread_t thread;
    int first = level = __VERIFIER_nondet_int();
    pthread_create(&thread, 0, change, 0);
    assert(level >= first); // expect: possible assert
}
