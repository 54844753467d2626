/* The invariant of the lock relates two variables. */
// apoet: --engine modular --domain octagon --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int sent, logged;

void *relay(void *unused) {
    pthread_mutex_lock(&lock);
    int before = sent;
    assert(sent == logged); // expect: proved
    if (sent < 1000000) sent++, logged++;
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
    assert(logged <= before + 1); // expect: assert
    pthread_mutex_unlock(&lock);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, relay, 0);
}
