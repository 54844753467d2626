/* The waiter can never take its mutex again, whoever signals, and although `main` runs on. */
// apoet: --check deadlock
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t outer, inner;
static pthread_cond_t changed;
static int is_waiting;

static void *wait(void *unused) {
    pthread_mutex_lock(&outer);
    pthread_mutex_lock(&inner);
    for (is_waiting = 1;;) pthread_cond_wait(&changed, &inner); // expect: deadlock
}

static void *block(void *unused) {
    pthread_mutex_lock(&inner);
    if (is_waiting) pthread_mutex_lock(&outer);
    pthread_mutex_unlock(&inner);
    return unused;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, 0, wait, 0);
    pthread_create(&second, 0, block, 0);
    for (;;) sleep(1);
}
