/* The first round joins a thread of another kind, so one worker is left. */
// apoet: --check race
#include <pthread.h>

static int shared;

static void *work(void *unused) { return (void *)(long)shared; } // expect: race
static void *idle(void *unused) { return unused; }

int main(void) {
    pthread_t other, workers[17];
    pthread_create(&other, 0, idle, 0);
    for (int i = 0; i < 17; i++) pthread_create(&workers[i], 0, work, 0);
    for (int i = 0; i < 17; i++)
        while (pthread_join(i ? workers[i] : other, 0)) {}
    shared = 1; // expect: race
}
