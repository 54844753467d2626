/* Every critical section reaches a new state: only widening across events ends this. */
// apoet: --check assert,race,deadlock,overflow
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int level;

void *pump(void *arg) {
  for (;;) {
    pthread_mutex_lock(&lock);
    if (level < 1000000000) level++;
    assert(level > 0 && level <= 1000000000);
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, pump, 0);
  pthread_create(&second, 0, pump, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
