/* The second worker may still run when main writes without the lock. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int jobs;

void *work(void *arg) {
  pthread_mutex_lock(&lock);
  jobs++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t workers[2];
  for (int i = 0; i < 2; i++) pthread_create(&workers[i], 0, work, 0);
  pthread_join(workers[0], 0);
  jobs = 0; // expect: race
  pthread_join(workers[1], 0);
  return 0;
}
