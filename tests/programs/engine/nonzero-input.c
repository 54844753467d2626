/* Two branches on one input go the same way, although no interval holds all but zero. */
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int shared;

void *set(void *arg) { shared = 1; return 0; }

int main(void) {
  pthread_t worker;
  int threaded = __VERIFIER_nondet_int();
  if (threaded) pthread_create(&worker, 0, set, 0);
  if (threaded) pthread_join(worker, 0);
  shared = 2; // expect: proved race
  return 0;
}
