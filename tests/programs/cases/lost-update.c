/* An increment is a read and then a write. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>

int hits;

void *visit(void *arg) { hits++; return 0; } // expect: race

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, visit, 0);
  pthread_create(&second, 0, visit, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(hits == 2); // expect: assert
  return 0;
}
