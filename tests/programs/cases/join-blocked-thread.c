/* A thread stopped by an assumption never ends, so it is never joined. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

void __VERIFIER_assume(int);

void *stuck(void *arg) { __VERIFIER_assume(0); return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, stuck, 0);
  pthread_create(&second, 0, stuck, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(0);
  return 0;
}
