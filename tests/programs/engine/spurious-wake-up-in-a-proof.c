/* A prover that follows who is waiting must still let a wait end without a signal. */
// apoet: --engine unfolding --domain concrete --check assert,race
// apoet: --engine unfolding --domain interval --check assert,race
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock;
pthread_cond_t changed;
int is_ready;

static void *announce(void *unused) {
    pthread_mutex_lock(&lock);
    is_ready = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_mutex_lock(&lock);
    pthread_create(&other, NULL, announce, NULL);
    pthread_cond_wait(&changed, &lock);
    assert(is_ready); // expect: assert
}
