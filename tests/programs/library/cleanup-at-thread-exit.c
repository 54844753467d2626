// apoet: --engine unfolding
// verdict: unknown -- the jump is refused by name
#include <pthread.h>

static void nothing(void *unused) {}

static void *work(void *unused) {
    pthread_cleanup_push(nothing, NULL);
    pthread_exit(NULL);
    pthread_cleanup_pop(0);
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, NULL);
    pthread_join(thread, NULL);
}
