/* A long loop of creating and joining ends by widening, and each handle stays exact. */
// apoet: --check assert,deadlock,sync-misuse --domain interval --widening 1
// apoet: --check assert,deadlock,sync-misuse
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int inside;

void *visit(void *arg) {
  pthread_mutex_lock(&lock);
  assert(++inside == 1); // expect: proved
  inside--;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  for (int round = 0; round < 1000000; round++) {
    pthread_t first, second;
    pthread_create(&first, 0, visit, 0);
    pthread_create(&second, 0, visit, 0);
    pthread_join(first, 0);
    pthread_join(second, 0);
  }
  return 0;
}
