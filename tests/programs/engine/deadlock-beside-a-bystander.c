/* Two threads wait for each other's semaphore while a third runs on for ever. */
// apoet: --check deadlock
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

sem_t ping, pong;

void *tick(void *arg) { for (;;) sleep(1); }

void *answer(void *arg) {
  sem_wait(&ping); // expect: deadlock
  sem_post(&pong);
  return 0;
}

int main(void) {
  pthread_t clock, peer;
  sem_init(&ping, 0, 0);
  sem_init(&pong, 0, 0);
  pthread_create(&clock, 0, tick, 0);
  pthread_create(&peer, 0, answer, 0);
  sem_wait(&pong);
  sem_post(&ping);
  return 0;
}
