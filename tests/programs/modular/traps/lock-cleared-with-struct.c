/* A lock that is cleared with its struct is no longer held. */
// apoet: --engine modular --check race
// verdict: unknown
#include "trap.h"

struct {
    long x;
    pthread_mutex_t m;
} s;

int g;

void *w(void *a) {
    pthread_mutex_lock(&s.m);
    g++; // expect: possible race
    pthread_mutex_unlock(&s.m);
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    pthread_mutex_lock(&s.m);
    memset(&s, 0, sizeof s);
    pthread_create(&t, 0, w, 0);
    g++;
}
