/* The worker always fails, so `main` never gets past the join. */
// apoet: --check assert
// verdict: unknown
#include <assert.h>
#include <pthread.h>

int parts, share;

static void *divide(void *unused) {
    share = 100 / parts;
    return unused;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, divide, NULL);
    pthread_join(worker, NULL);
    assert(parts == 0);
}
