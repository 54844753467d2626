/* A lock made of an atomic, which no set of held locks shows. */
// apoet: --engine counting --check assert,race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int lock;
int inside;

void *enter(void *arg) {
  for (;;) {
    while (atomic_exchange(&lock, 1)) {}
    inside++;
    assert(inside == 1); // expect: proved
    inside--;
    lock = 0;
  }
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, enter, 0);
}
