/* A lock that is held for reading keeps no reader out. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int is_changing;

void *look(void *arg) {
  pthread_rwlock_rdlock(&lock);
  assert(!is_changing); // expect: assert
  pthread_rwlock_unlock(&lock);
  return 0;
}

void *change(void *arg) {
  pthread_rwlock_rdlock(&lock);
  is_changing = 1;
  is_changing = 0;
  pthread_rwlock_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) {
    pthread_create(&thread, 0, look, 0);
    pthread_create(&thread, 0, change, 0);
  }
}
