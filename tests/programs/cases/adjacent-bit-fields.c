/* Adjacent bit-fields are one memory location. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>

struct { unsigned open : 1, dirty : 1; } flags;

void *set_open(void *arg) { flags.open = 1; return 0; } // expect: race
void *set_dirty(void *arg) { flags.dirty = 1; return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, set_open, 0);
  pthread_create(&second, 0, set_dirty, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
