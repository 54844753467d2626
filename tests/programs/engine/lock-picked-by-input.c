/* The element that a thread locks is the one that it then changes. */
// apoet: --check race,memory
#include <pthread.h>

unsigned __VERIFIER_nondet_uint(void);
struct { int uses; pthread_mutex_t lock; } entries[6];

void *use(void *arg) {
  unsigned index = __VERIFIER_nondet_uint() % 6;
  pthread_mutex_lock(&entries[index].lock);
  entries[index].uses++; // expect: proved
  pthread_mutex_unlock(&entries[index].lock);
  return 0;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, use, 0);
  use(0);
  return 0;
}
