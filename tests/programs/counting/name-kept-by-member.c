/* The name of a freed block is not used again while a member points to it. */
// apoet: --engine counting --check memory
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

atomic_int go;

void *work(void *cell) {
  while (!go) {}
  *(int *)cell = 1; // expect: memory
  return 0;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 2; i++) {
    int *cell = malloc(sizeof *cell);
    if (i == 1) break;
    pthread_create(&thread, 0, work, cell);
    free(cell);
  }
  go = 1;
}
