/* Only one branch waits for the lock that main holds while it joins. */
// apoet: --check deadlock
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;

void *work(void *arg) {
  if (__VERIFIER_nondet_int() == 12345) {
    pthread_mutex_lock(&log_lock); // expect: deadlock
    pthread_mutex_unlock(&log_lock);
  }
  return 0;
}

int main(void) {
  pthread_t worker;
  pthread_mutex_lock(&log_lock);
  pthread_create(&worker, 0, work, 0);
  pthread_join(worker, 0);
  pthread_mutex_unlock(&log_lock);
  return 0;
}
