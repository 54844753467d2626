/* An endless loop of allocations has finitely many states, yet a stale pointer stays stale. */
// apoet: --check memory --domain concrete
// apoet: --check memory --domain interval
#include <pthread.h>
#include <stdlib.h>

int *escaped;

static void remember(int use) {
  int local = 0;
  if (use) *escaped = 1; // expect: memory
  escaped = &local;
}

void *churn(void *arg) {
  for (;;) {
    int *cell = malloc(sizeof *cell);
    *cell = 1; // expect: proved memory
    free(cell);
  }
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, churn, 0);
  remember(0);
  remember(1);
  return 0;
}
