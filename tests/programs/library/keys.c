// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static pthread_key_t key;
static atomic_int destroyed;

static void destroy(void *value) {
    assert(pthread_getspecific(key) == NULL); // expect: proved
    free(value);
    destroyed++;
}

static void *work(void *unused) {
    assert(pthread_getspecific(key) == NULL); // expect: proved
    void *mine = malloc(1);
    pthread_setspecific(key, mine);
    assert(pthread_getspecific(key) == mine); // expect: proved
    return NULL;
}

int main(void) {
    pthread_key_create(&key, destroy);
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    assert(destroyed == 2); // expect: proved
    assert(pthread_key_delete(key) == 0); // expect: proved
}
