/* A relation between two cells that different threads write. */
// apoet: --domain octagon --widening 0
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int produced, consumed;

void *produce(void *arg) {
  for (;;) {
    pthread_mutex_lock(&lock);
    if (produced < 1000000) produced++;
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t producer;
  pthread_create(&producer, 0, produce, 0);
  for (;;) {
    pthread_mutex_lock(&lock);
    if (consumed < produced) consumed++;
    assert(consumed <= produced); // expect: proved
    pthread_mutex_unlock(&lock);
  }
}
