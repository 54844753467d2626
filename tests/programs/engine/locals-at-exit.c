/* What runs at the end of a thread or of the process comes after the end of its locals. */
#include <pthread.h>
#include <stdlib.h>

static pthread_key_t key;
static int *kept;

static void destroy(void *value) { *(int *)value = 1; } // expect: memory
static void at_exit(void) { *kept = 1; }                // expect: memory

static void *work(void *unused) {
    int local;
    if (rand()) pthread_setspecific(key, &local);
    return unused;
}

int main(void) {
    int local;
    pthread_t thread;
    kept = &local;
    atexit(at_exit);
    pthread_key_create(&key, destroy);
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, 0);
}
