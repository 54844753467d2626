/* The program's own `pthread_join` waits for nobody. */
// apoet: --check race
#include <pthread.h>

static int shared;

int pthread_join(pthread_t thread, void **result) { return 0; }
static void *work(void *unused) { return (void *)(long)shared; } // expect: race

int main(void) {
    pthread_t workers[17];
    for (int i = 0; i < 17; i++) pthread_create(&workers[i], 0, work, 0);
    for (int i = 0; i < 17; i++) pthread_join(workers[i], 0);
    shared = 1; // expect: race
}
