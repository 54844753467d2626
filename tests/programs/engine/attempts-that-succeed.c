/* Only the attempts that succeed touch the data. */
#include <assert.h>
#include <pthread.h>

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int data, ready;

static void *produce(void *unused) {
    data = 1;
    while (pthread_mutex_trylock(&mutex) != 0) {}
    ready = 1;
    pthread_mutex_unlock(&mutex);
    return unused;
}

int main(void) {
    pthread_t producer;
    pthread_create(&producer, NULL, produce, NULL);
    if (pthread_mutex_trylock(&mutex) == 0) {
        int is_ready = ready;
        pthread_mutex_unlock(&mutex);
        if (is_ready) assert(data == 1); // expect: proved
    }
    pthread_join(producer, NULL);
}
