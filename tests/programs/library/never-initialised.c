/* Fresh memory is no lock, and zero is no spin lock. Zero is a mutex. */
// apoet: --check sync-misuse
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

struct all { pthread_mutex_t mutex; pthread_rwlock_t rwlock; pthread_cond_t condition; sem_t semaphore; pthread_spinlock_t spin; };

int main(void) {
    struct all local, *fresh = malloc(sizeof *fresh), *zeroed = calloc(1, sizeof *zeroed);
    pthread_mutex_lock(&zeroed->mutex); // expect: proved
    switch (rand()) {
    case 0: return pthread_mutex_trylock(&fresh->mutex);     // expect: sync-misuse
    case 1: return pthread_rwlock_tryrdlock(&local.rwlock);  // expect: sync-misuse
    case 2: return pthread_cond_signal(&fresh->condition);   // expect: sync-misuse
    case 3: return sem_destroy(&local.semaphore);            // expect: sync-misuse
    case 4: return pthread_spin_lock(&zeroed->spin);         // expect: sync-misuse
    }
    pthread_spin_init(&fresh->spin, 0);
    pthread_spin_lock(&fresh->spin);          // expect: proved
    return pthread_spin_unlock(&fresh->spin); // expect: proved
}
