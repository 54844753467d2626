/* Locks that are taken in one order cannot deadlock any number of threads. */
// apoet: --engine counting --check deadlock
#include <assert.h>
#include <pthread.h>

pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
_Bool __VERIFIER_nondet_bool(void);

void *work(void *arg) {
  if (__VERIFIER_nondet_bool()) {
    pthread_mutex_lock(&first);
    pthread_mutex_lock(&second);
  } else {
    pthread_mutex_lock(&first);
    pthread_mutex_lock(&second);
  }
  pthread_mutex_unlock(&first);
  pthread_mutex_unlock(&second);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, work, 0);
}
