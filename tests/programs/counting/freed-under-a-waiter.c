/* The waiter cannot wake while `main` holds the mutex, and still uses the condition variable. */
// apoet: --engine counting --check race
// apoet: --engine unfolding --check race
// apoet: --engine modular --check race
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t lock;
int is_waiting;

static void *await(void *condition) {
    pthread_mutex_lock(&lock);
    is_waiting = 1;
    pthread_cond_wait(condition, &lock); // expect: possible race
    pthread_mutex_unlock(&lock);
    return NULL;
}

int main(void) {
    pthread_t waiter;
    pthread_cond_t *condition = calloc(1, sizeof *condition);
    pthread_create(&waiter, NULL, await, condition);
    pthread_mutex_lock(&lock);
    if (is_waiting)
        free(condition);
    pthread_mutex_unlock(&lock);
}
