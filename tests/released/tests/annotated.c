// apoet: -DN=2 part.c
// apoet: -DN=3 part.c --domain interval
// verdict: unsafe
#include <assert.h>
#include <pthread.h>

int hits, size = N, ratio(int);

void *count(void *arg) {
    hits = 1; // expect: race -- both threads write it
    return arg;
}

int main(int argc, char **argv) {
    int limit = argc > 5 ? 5 : argc;
    pthread_t other;
    pthread_create(&other, 0, count, 0);
    count(0);
    pthread_join(other, 0);
    assert(hits == 1); /* expect: proved */
    if (limit > 5)
        assert(argc == 0); // expect: unreachable
    if (limit > 6)
        hits = 1 / argc; // expect: unreachable div-by-zero
    hits = 10 / limit + 1; // expect: proved div-by-zero, proved overflow
    return ratio(0);
}
