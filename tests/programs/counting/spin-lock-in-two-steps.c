/* Accesses that race must become actions, also between members of one group. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int lock;
int inside;

void *enter(void *arg) {
  for (;;) {
    while (lock) {}
    lock = 1;
    inside++;
    assert(inside == 1); // expect: assert
    inside--;
    lock = 0;
  }
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, enter, 0);
}
