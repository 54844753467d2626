/* A writer has the lock only while none of the endless readers does. */
// apoet: --engine counting --check assert,race,deadlock
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int is_changing;

void *look(void *arg) {
  pthread_rwlock_rdlock(&lock);
  assert(!is_changing); // expect: proved
  pthread_rwlock_unlock(&lock);
  return 0;
}

void *change(void *arg) {
  pthread_rwlock_wrlock(&lock);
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
