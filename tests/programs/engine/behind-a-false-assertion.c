/* The compiler knows that the assertion fails, and the code after it is not dead for all that. */
// apoet: --check race
// apoet: --check race -D__STRICT_ANSI__
// verdict: unknown
#include <assert.h>
#include <pthread.h>

int counter;

static void *count(void *unused) {
    assert(sizeof(long) == 3);
    counter++; // expect: possible race
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, count, NULL);
    counter++;
    pthread_join(other, NULL);
}
