/* Each join uses up one member that has ended. */
// apoet: --engine counting --check assert,deadlock
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int done;

void *work(void *arg) {
  done++;
  return 0;
}

int main(void) {
  pthread_t threads[20];
  for (int i = 0; i < 20; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 20; i++) pthread_join(threads[i], 0);
  assert(done == 20); // expect: proved
}
