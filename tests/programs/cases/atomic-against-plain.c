/* An atomic update races with a plain read of the same counter. */
// apoet: --check race
#include <pthread.h>

int hits, seen;

void *count(void *arg) {
  __atomic_fetch_add(&hits, 1, __ATOMIC_SEQ_CST); // expect: race
  return 0;
}

int main(void) {
  pthread_t counter;
  pthread_create(&counter, 0, count, 0);
  seen = hits;
  pthread_join(counter, 0);
  return 0;
}
