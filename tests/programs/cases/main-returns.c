/* Returning from main ends the process, waiting threads included. */
// apoet: --check deadlock
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *wait_for_lock(void *arg) { pthread_mutex_lock(&lock); return 0; }

int main(void) {
  pthread_t worker;
  pthread_mutex_lock(&lock);
  pthread_create(&worker, 0, wait_for_lock, 0);
  return 0;
}
