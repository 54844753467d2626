/* A block that another thread can reach is no longer one member's own. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

__thread int calls;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int *latest;

void *work(void *arg) {
  int *own = malloc(sizeof *own);
  *own = ++calls;
  pthread_mutex_lock(&lock);
  if (latest) *latest = 2;
  latest = own;
  pthread_mutex_unlock(&lock);
  assert(*own == 1); // expect: assert
  return 0;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 2; i++) pthread_create(&thread, 0, work, 0);
}
