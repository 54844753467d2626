/* The word of the lock does not count members that read, but they can make a writer fail. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

void *look(void *arg) {
  pthread_rwlock_rdlock(&lock);
  pthread_rwlock_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) {
    pthread_create(&thread, 0, look, 0);
    assert(pthread_rwlock_trywrlock(&lock) == 0); // expect: assert
    pthread_rwlock_unlock(&lock);
  }
}
