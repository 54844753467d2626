#include <pthread.h>
#include <semaphore.h>

static sem_t seats;
static int occupant;

static void *work(void *unused) {
    sem_wait(&seats);
    occupant = 1; // expect: race
    return NULL;
}

int main(void) {
    sem_init(&seats, 0, 2);
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    sem_wait(&seats); // expect: deadlock
}
