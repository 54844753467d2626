/* The lock-order cycle is harmless behind a common lock. */
// apoet: --check deadlock
#include <assert.h>
#include <pthread.h>

pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

static void take_both(pthread_mutex_t *outer, pthread_mutex_t *inner) {
  pthread_mutex_lock(&gate);
  pthread_mutex_lock(outer);
  pthread_mutex_lock(inner);
  pthread_mutex_unlock(inner);
  pthread_mutex_unlock(outer);
  pthread_mutex_unlock(&gate);
}
void *forward(void *arg) { take_both(&a, &b); return 0; }
void *backward(void *arg) { take_both(&b, &a); return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, forward, 0);
  pthread_create(&second, 0, backward, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
