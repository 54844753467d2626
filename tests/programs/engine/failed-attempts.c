/* An attempt that fails shows that another thread has got there, but orders nothing. */
// apoet: --check race '-DTAKE=pthread_mutex_lock(&mutex)' '-DTRY=pthread_mutex_trylock(&mutex)'
// apoet: --check race '-DTAKE=pthread_mutex_lock(&mutex)' '-DTRY=pthread_mutex_timedlock(&mutex,&past)'
// apoet: --check race '-DTAKE=pthread_rwlock_wrlock(&rwlock)' '-DTRY=pthread_rwlock_tryrdlock(&rwlock)'
// apoet: --check race '-DTAKE=sem_wait(&semaphore)' '-DTRY=sem_trywait(&semaphore)'
#include <pthread.h>
#include <semaphore.h>

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
sem_t semaphore;
const struct timespec past;
int data;

static void *produce(void *unused) {
    data = 1; // expect: race
    TAKE;
    return unused;
}

int main(void) {
    pthread_t producer;
    sem_init(&semaphore, 0, 1);
    pthread_create(&producer, NULL, produce, NULL);
    return TRY != 0 ? data : 0;
}
