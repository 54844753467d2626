// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

static sem_t filled;
static int payload;

static void *produce(void *unused) {
    payload = 7;
    sem_post(&filled);
    return NULL;
}

int main(void) {
    int value;
    sem_init(&filled, 0, 1);
    assert(sem_getvalue(&filled, &value) == 0 && value == 1); // expect: proved
    assert(sem_trywait(&filled) == 0); // expect: proved
    assert(sem_trywait(&filled) == -1 && errno == EAGAIN); // expect: proved
    assert(sem_timedwait(&filled, &(struct timespec){0, 0}) == -1 && errno == ETIMEDOUT); // expect: proved

    pthread_t thread;
    pthread_create(&thread, NULL, produce, NULL);
    sem_wait(&filled);
    assert(payload == 7); // expect: proved
    pthread_join(thread, NULL);
    sem_destroy(&filled);
}
