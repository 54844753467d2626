/* A semaphore that starts at one is a lock. One that starts at two is not. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <semaphore.h>

sem_t one, two;
int alone, crowded;

void *work(void *unused) {
    sem_wait(&one);
    alone++; // expect: proved race
    sem_post(&one);
    sem_wait(&two);
    crowded++; // expect: race
    sem_post(&two);
    return 0;
}

int main(void) {
    sem_init(&one, 0, 1);
    sem_init(&two, 0, 2);
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
