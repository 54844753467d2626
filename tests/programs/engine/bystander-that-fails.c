/* The worker ends the process in its first round, so `main` does not wait for ever. */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

static sem_t never;
static _Atomic int rounds;

static void *work(void *unused) {
    for (;;) assert(++rounds < 1); // expect: assert
}

int main(void) {
    pthread_t thread;
    sem_init(&never, 0, 0);
    pthread_create(&thread, 0, work, 0);
    sem_wait(&never); // expect: possible deadlock
}
