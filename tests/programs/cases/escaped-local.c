/* A local of main is shared through the thread's argument, under two different locks. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t other = PTHREAD_MUTEX_INITIALIZER;

void *bump(void *arg) {
  pthread_mutex_lock(&other);
  ++*(int *)arg;
  pthread_mutex_unlock(&other);
  return 0;
}

int main(void) {
  int tally = 0;
  pthread_t worker;
  pthread_create(&worker, 0, bump, &tally);
  pthread_mutex_lock(&lock);
  tally++; // expect: race
  pthread_mutex_unlock(&lock);
  pthread_join(worker, 0);
  return 0;
}
