/* A timed wait reads its deadline, and rejects a bad one. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t never = PTHREAD_COND_INITIALIZER;

int main(void) {
  struct timespec *deadline = calloc(1, sizeof *deadline);
  pthread_mutex_lock(&lock);
  assert(pthread_cond_timedwait(&never, &lock, deadline) != EINVAL); // expect: proved
  deadline->tv_nsec = 2000000000;
  assert(pthread_cond_timedwait(&never, &lock, deadline) == EINVAL); // expect: proved
  free(deadline);
  pthread_cond_timedwait(&never, &lock, deadline); // expect: memory
  return 0;
}
