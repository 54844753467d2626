/* The inner call has started all threads while the outer one is in its first round. */
// apoet: --check race
#include <pthread.h>

static int jobs[17];

static void *work(void *job) { return *(int *)job = 2, job; } // expect: race

static void start(int is_outer) {
    for (int i = 0; i < 17; i++) {
        if (is_outer && i == 0) start(0);
        jobs[i] = 1; // expect: race
        pthread_t thread;
        if (!is_outer) pthread_create(&thread, 0, work, &jobs[i]);
    }
}

int main(void) { start(1); }
