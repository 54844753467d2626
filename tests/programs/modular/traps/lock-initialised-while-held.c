/* Another thread initialises the lock while it is held. */
// apoet: --engine modular --check sync-misuse
// verdict: unknown
#include "trap.h"
pthread_mutex_t m;

void *w(void *a) {
    pthread_mutex_lock(&m); // expect: possible sync-misuse
    pthread_mutex_unlock(&m); // expect: possible sync-misuse
    return 0;
}

int main() {
    evade_search();
    pthread_t t;
    pthread_create(&t, 0, w, 0);
    pthread_mutex_init(&m, 0);
    pthread_join(t, 0);
}
