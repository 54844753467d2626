/* A wait releases the lock, so the value in between is seen. */
// apoet: --engine modular --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int inside;

void *serve(void *unused) {
    pthread_mutex_lock(&lock);
    inside++;
    assert(inside == 1); // expect: assert
    pthread_cond_wait(&changed, &lock);
    inside = 0;
    pthread_mutex_unlock(&lock);
    return 0;
}

int main(void) {
    pthread_t client;
    for (;;) pthread_create(&client, 0, serve, 0);
}
