/* What others do to a counter keeps it above the number that a member drew. */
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
  assert(next > own); // expect: proved
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) {
    pthread_create(&thread, 0, draw, 0);
  }
}
