/* Every execution overruns `table` before a thread starts, so nothing has looked at the threads. */
// apoet: --check race
// apoet: --check race --engine modular
// verdict: unknown
#include <pthread.h>

int table[4], counter;

static void *count(void *unused) {
    counter++; // expect: possible race
    return unused;
}

int main(void) {
    pthread_t first, second;
    for (int *cell = table; cell <= table + 4; cell++) *cell = 0;
    pthread_create(&first, NULL, count, NULL);
    pthread_create(&second, NULL, count, NULL);
}
