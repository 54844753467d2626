/* Each thread has its own copy. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>

__thread int depth = 1;

void *descend(void *arg) { depth++; assert(depth == 2); return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, descend, 0);
  pthread_create(&second, 0, descend, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(depth == 1);
  return 0;
}
