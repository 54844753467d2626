/* A callback may run in the caller's thread, where a recursive mutex lets it in. */
// apoet: --check assert
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

void run(void (*callback)(void));

static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static int is_done;

static void finish(void) {
    pthread_mutex_lock(&lock);
    is_done = 1;
    pthread_mutex_unlock(&lock);
}

int main(void) {
    pthread_mutex_lock(&lock);
    is_done = 0;
    run(finish);
    assert(!is_done); // expect: possible assert
}
