/* The signal may come before the wait, and a spurious wake-up is never promised. */
// apoet: --check deadlock
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int items;

void *produce(void *arg) {
  pthread_mutex_lock(&lock);
  items = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  return 0;
}
void *consume(void *arg) {
  pthread_mutex_lock(&lock);
  pthread_cond_wait(&changed, &lock); // expect: deadlock
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, produce, 0);
  pthread_create(&second, 0, consume, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
