/* The pointer is read under the lock and used after it. */
// apoet: --check memory
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int *entry;

void *evict(void *arg) {
  pthread_mutex_lock(&lock);
  free(entry);
  entry = 0;
  pthread_mutex_unlock(&lock);
  return 0;
}
void *touch(void *arg) {
  pthread_mutex_lock(&lock);
  int *mine = entry;
  pthread_mutex_unlock(&lock);
  if (mine) *mine = 1; // expect: memory
  return 0;
}

int main(void) {
  pthread_t first, second;
  entry = malloc(sizeof *entry);
  pthread_create(&first, 0, evict, 0);
  pthread_create(&second, 0, touch, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
