/* A semaphore of one keeps any number of threads apart. */
// apoet: --engine counting --check race
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

sem_t gate;
int inside;

void *enter(void *arg) {
  sem_wait(&gate);
  inside = 1;
  inside = 0;
  sem_post(&gate);
  return 0;
}

int main(void) {
  pthread_t thread;
  sem_init(&gate, 0, 1);
  for (;;) pthread_create(&thread, 0, enter, 0);
}
