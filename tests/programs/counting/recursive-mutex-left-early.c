/* After its last unlock, the holder is one of many again. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock;
int inside;

void *enter(void *arg) {
  pthread_mutex_lock(&lock);
  pthread_mutex_lock(&lock);
  inside++;
  pthread_mutex_unlock(&lock);
  pthread_mutex_unlock(&lock);
  assert(inside == 1); // expect: assert
  inside--;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&lock, &attributes);
  for (;;) pthread_create(&thread, 0, enter, 0);
}
