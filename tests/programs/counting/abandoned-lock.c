/* A state in which the holder has ended looks like one in which it is slow. */
// apoet: --engine counting --check deadlock
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *work(void *arg) {
  pthread_mutex_lock(&lock); // expect: deadlock
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_create(&thread, 0, work, 0);
  pthread_exit(0);
}
