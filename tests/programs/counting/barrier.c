/* Threads that wait at a barrier keep their identities. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

pthread_barrier_t barrier;
atomic_int arrived;

void *work(void *arg) {
  arrived++;
  pthread_barrier_wait(&barrier);
  assert(arrived == 3); // expect: proved
  assert(arg != 0); // expect: assert
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_barrier_init(&barrier, 0, 3);
  for (int i = 0; i < 3; i++) pthread_create(&thread, 0, work, 0);
}
