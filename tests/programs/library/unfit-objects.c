/* A lock must be writable, a condition variable whole, and each attribute that may be meant counts. */
// apoet: --check memory,sync-misuse
#include <pthread.h>
#include <stdlib.h>

static const pthread_mutex_t constant = PTHREAD_MUTEX_INITIALIZER;

static void *work(void *unused) { return unused; }

int main(void) {
    pthread_attr_t attributes[2];
    pthread_t thread;
    switch (rand()) {
    case 0:
        return pthread_mutex_lock((pthread_mutex_t *)&constant); // expect: memory
    case 1:
        return pthread_cond_signal(calloc(1, sizeof(pthread_cond_t *))); // expect: memory
    }
    pthread_attr_init(&attributes[0]);
    pthread_attr_init(&attributes[1]);
    pthread_attr_setdetachstate(&attributes[1], PTHREAD_CREATE_DETACHED);
    pthread_create(&thread, &attributes[rand() % 2], work, 0);
    pthread_join(thread, 0); // expect: sync-misuse
}
