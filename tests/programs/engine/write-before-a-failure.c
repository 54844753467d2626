/* A section that fails has written first, and that write races. */
// apoet: --check race --engine unfolding --interleave all
// apoet: --check race --engine counting
#include <assert.h>
#include <pthread.h>

int level;

void __VERIFIER_atomic_raise(void) {
    level = 1;
    assert(level == 0);
}

static void *raise_level(void *unused) {
    __VERIFIER_atomic_raise();
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, raise_level, NULL);
    return level; // expect: race
}
