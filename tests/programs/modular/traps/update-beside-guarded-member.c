/* An atomic update reads the shared value, although the lock guards another member. */
// apoet: --engine modular --check assert
// verdict: unknown
#include "trap.h"

struct {
    int data, cnt;
} s;

pthread_mutex_t m;

void *w(void *x) {
    __atomic_fetch_add(&s.cnt, 1, __ATOMIC_SEQ_CST);
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    pthread_create(&t, 0, w, 0);
    s.data = 1;
    int old = __atomic_fetch_add(&s.cnt, 1, __ATOMIC_SEQ_CST);
    assert(old == 0); // expect: possible assert
    pthread_join(t, 0);
}
