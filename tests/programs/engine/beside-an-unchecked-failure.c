/* Some executions fail, the others examine everything, and the dead code is dead by itself. */
// apoet: --check race
// apoet: --check race --engine unfolding
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int verbose, lines, result;

static void *work(void *unused) {
    assert(rand() > 0);
    if (verbose)
        lines++; // expect: unreachable
    result = 1;  // expect: proved
    return unused;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, work, NULL);
    pthread_join(worker, NULL);
    return result;
}
