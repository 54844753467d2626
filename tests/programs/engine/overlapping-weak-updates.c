/* The threads write different elements, which intervals cannot tell. Neither write may be lost. */
// apoet: --check assert --domain interval --interleave sync
// apoet: --check assert --domain interval
#include <assert.h>
#include <pthread.h>

_Bool __VERIFIER_nondet_bool(void);
int cells[3], pick;

void *mark(void *arg) { cells[pick] = 1; return 0; }
void *mark_other(void *arg) { cells[1 - pick] = 2; return 0; }

int main(void) {
  pthread_t first, second;
  pick = __VERIFIER_nondet_bool();
  pthread_create(&first, 0, mark, 0);
  pthread_create(&second, 0, mark_other, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(cells[0] != 1); // expect: assert
  assert(cells[0] != 2); // expect: assert
  return 0;
}
