/* A callback may end the thread that has called the library. */
// apoet: --check assert
// verdict: unknown
#include <assert.h>
#include <pthread.h>

void run(void (*callback)(void));

static void quit(void) { pthread_exit((void *)1); }
static void *work(void *unused) { return run(quit), unused; }

int main(void) {
    pthread_t thread;
    void *result;
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, &result);
    assert(!result);
}
