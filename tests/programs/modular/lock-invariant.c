/* Whoever holds the lock finds the value that every release leaves. */
// apoet: --engine modular --check assert,race,deadlock,sync-misuse
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int inside;

void *serve(void *unused) {
    pthread_mutex_lock(&lock);
    inside++;
    assert(inside == 1); // expect: proved
    inside--;
    pthread_mutex_unlock(&lock);
    return 0;
}

int main(void) {
    pthread_t client;
    for (;;) pthread_create(&client, 0, serve, 0);
}
