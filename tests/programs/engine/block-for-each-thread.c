/* A block that is freed before the next one is allocated is still another block. */
// apoet: --check race,assert
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

void *consume(void *job) {
  *(int *)job = 1; // expect: proved
  free(job);
  return 0;
}

int main(void) {
  pthread_t workers[4];
  for (int i = 0; i < 4; i++) pthread_create(&workers[i], 0, consume, malloc(sizeof(int)));
  for (int i = 0; i < 4; i++) pthread_join(workers[i], 0);
  assert(0); // expect: assert
}
