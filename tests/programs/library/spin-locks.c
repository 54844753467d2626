// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <pthread.h>

static pthread_spinlock_t lock;
static int count;

static void *work(void *unused) {
    pthread_spin_lock(&lock);
    count++;
    pthread_spin_unlock(&lock);
    return NULL;
}

int main(void) {
    pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE);
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    assert(count == 2 && pthread_spin_trylock(&lock) == 0 && pthread_spin_trylock(&lock) != 0); // expect: proved
    pthread_spin_unlock(&lock);
    pthread_spin_destroy(&lock);
}
