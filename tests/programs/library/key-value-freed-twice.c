#include <pthread.h>
#include <stdlib.h>

static pthread_key_t key;

static void destroy(void *value) { free(value); } // expect: memory

static void *work(void *unused) {
    pthread_setspecific(key, malloc(1));
    free(pthread_getspecific(key));
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_key_create(&key, destroy);
    pthread_create(&thread, NULL, work, NULL);
    pthread_join(thread, NULL);
}
