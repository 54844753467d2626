// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <errno.h>
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed;
static int ready, payload;

static void *produce(void *unused) {
    payload = 7;
    pthread_mutex_lock(&mutex);
    ready = 1;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_cond_init(&changed, NULL);
    pthread_create(&thread, NULL, produce, NULL);
    pthread_mutex_lock(&mutex);
    int code = pthread_cond_timedwait(&changed, &mutex, &(struct timespec){0, 0});
    assert(code == 0 || code == ETIMEDOUT); // expect: proved
    while (!ready) pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
    assert(payload == 7); // expect: proved
    pthread_join(thread, NULL);
    pthread_cond_destroy(&changed);
    assert(code == 0); // expect: assert
}
