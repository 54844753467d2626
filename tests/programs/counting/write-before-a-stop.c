/* Others see what a thread wrote, even if its local code then stops it. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int flag;
void __VERIFIER_assume(int);

void *work(void *arg) {
  assert(!flag); // expect: assert
  flag = 1;
  __VERIFIER_assume(0);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, work, 0);
}
