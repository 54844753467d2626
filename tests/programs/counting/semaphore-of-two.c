/* Two members of one group race with each other. */
// apoet: --engine counting --check race
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

sem_t gate;
int inside;

void *enter(void *arg) {
  sem_wait(&gate);
  inside = 1; // expect: race
  sem_post(&gate);
  return 0;
}

int main(void) {
  pthread_t thread;
  sem_init(&gate, 0, 2);
  for (;;) pthread_create(&thread, 0, enter, 0);
}
