/* Readers of a read-write lock do not exclude each other. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int lookups;

void *look_up(void *arg) {
  pthread_rwlock_rdlock(&lock);
  lookups++; // expect: race
  pthread_rwlock_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, look_up, 0);
  pthread_create(&second, 0, look_up, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
