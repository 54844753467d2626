/* A copy is related to the value that was read, not to the cell, which another thread may change. */
// apoet: --domain octagon --check assert
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int level;

void *raise_level(void *arg) {
  for (;;) {
    pthread_mutex_lock(&lock);
    if (level < 1000000) level++;
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t raiser;
  level = __VERIFIER_nondet_int();
  pthread_create(&raiser, 0, raise_level, 0);
  pthread_mutex_lock(&lock);
  int seen = level;
  assert(seen == level); // expect: proved
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  assert(seen <= level); // expect: proved
  assert(seen == level); // expect: assert
  pthread_mutex_unlock(&lock);
  return 0;
}
