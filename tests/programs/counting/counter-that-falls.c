/* An ordering must follow what other members do to its cell, long after the values have become data. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
unsigned next;
void __VERIFIER_assume(int);

void *draw(void *arg) {
  pthread_mutex_lock(&lock);
  unsigned own = next;
  __VERIFIER_assume(own != -1u);
  next = own + 1;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  assert(next > own); // expect: assert
  pthread_mutex_unlock(&lock);
  return 0;
}

void *take_back(void *arg) {
  pthread_mutex_lock(&lock);
  if (next > 5) next = 5;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) {
    pthread_create(&thread, 0, draw, 0);
    pthread_create(&thread, 0, take_back, 0);
  }
}
