/* The section cannot run before the plain write, and nothing orders it after that write. */
// apoet: --check race
// apoet: --check race --engine unfolding
// apoet: --check race --engine counting
#include <pthread.h>

void __VERIFIER_assume(int);
int is_open;

void __VERIFIER_atomic_enter(void) {
    __VERIFIER_assume(is_open);
}

static void *enter(void *unused) {
    __VERIFIER_atomic_enter();
    return unused;
}

int main(void) {
    pthread_t guest;
    pthread_create(&guest, NULL, enter, NULL);
    is_open = 1; // expect: race
}
