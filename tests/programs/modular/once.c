/* What a once-function writes comes before what its callers read afterwards. */
// apoet: --engine modular --check race
#include <pthread.h>

pthread_once_t once = PTHREAD_ONCE_INIT;
int table, early;

static void initialize(void) {
    table = 1; // expect: proved race
    early = 1; // expect: race
}

void *work(void *unused) {
    long seen = early;
    pthread_once(&once, initialize);
    return (void *)(seen + table);
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
