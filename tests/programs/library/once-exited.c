// apoet: --engine unfolding
// verdict: unknown -- glibc lets the next caller run its function, so there is no deadlock to confirm
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;

static void nothing(void) {}
static void leave(void) { pthread_exit(NULL); }

static void *work(void *unused) {
    pthread_once(&once, leave);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, NULL);
    pthread_join(thread, NULL);
    pthread_once(&once, nothing);
}
