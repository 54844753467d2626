/* On x86 the first lock hangs, and elsewhere the lock works. */
// apoet: --check race,deadlock
#include <pthread.h>

pthread_spinlock_t lock;
int counter;

static void *count(void *unused) {
    pthread_spin_lock(&lock); // expect: possible deadlock
    counter++;                // expect: proved
    pthread_spin_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, count, NULL);
    count(NULL);
    pthread_join(other, NULL);
}
