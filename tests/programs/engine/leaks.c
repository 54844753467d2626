/* A block leaks if nothing points to it at exit, here only under one schedule. */
// apoet: --check leak
#include <pthread.h>
#include <stdlib.h>

void *_Atomic slot;
void *kept;

void *fill(void *arg) {
  if (!slot) slot = malloc(4); // expect: leak
  return 0;
}

int main(void) {
  pthread_t first, second;
  kept = malloc(8); // expect: proved
  pthread_create(&first, 0, fill, 0);
  pthread_create(&second, 0, fill, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  free(slot);
  return 0;
}
