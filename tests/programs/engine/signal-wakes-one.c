/* One signal wakes one of two waiters. Which one must not be blurred by a join. */
// apoet: --check deadlock --domain interval
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;

void *await(void *arg) {
  pthread_mutex_lock(&lock);
  while (!ready) pthread_cond_wait(&changed, &lock); // expect: deadlock
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t waiters[2];
  for (int i = 0; i < 2; i++) pthread_create(&waiters[i], 0, await, 0);
  pthread_mutex_lock(&lock);
  ready = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  for (int i = 0; i < 2; i++) pthread_join(waiters[i], 0);
  return 0;
}
