/* Each member has its own thread-locals and heap blocks. */
// apoet: --engine counting --check assert,race,memory
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

__thread int calls;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *work(void *arg) {
  int *own = malloc(sizeof *own);
  *own = ++calls;
  pthread_mutex_lock(&lock);
  free(calloc(1, 1));
  pthread_mutex_unlock(&lock);
  assert(*own == 1); // expect: proved
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, work, 0);
}
