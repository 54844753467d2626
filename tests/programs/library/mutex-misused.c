#include <pthread.h>

int __VERIFIER_nondet_int(void);

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;

int main(void) {
    int choice = __VERIFIER_nondet_int();
    if (choice == 0) pthread_mutex_unlock(&mutex); // expect: sync-misuse
    if (choice == 1) pthread_cond_wait(&condition, &mutex); // expect: sync-misuse
    pthread_mutex_lock(&mutex);
    if (choice == 2) pthread_mutex_destroy(&mutex); // expect: sync-misuse
    if (choice == 3) pthread_mutex_lock(&mutex); // expect: deadlock
}
