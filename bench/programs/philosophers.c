/* N dining philosophers, who each eat once. With ORDERED, each takes the lower fork first. */
#include <pthread.h>
#include <stdint.h>

#ifndef N
#define N 5
#endif

static pthread_mutex_t forks[N];

static void *philosopher(void *seat) {
  intptr_t first = (intptr_t)seat, second = (first + 1) % N;
#ifdef ORDERED
  if (second < first) second = first, first = 0;
#endif
  pthread_mutex_lock(&forks[first]);
  pthread_mutex_lock(&forks[second]);
  pthread_mutex_unlock(&forks[second]);
  pthread_mutex_unlock(&forks[first]);
  return 0;
}

int main(void) {
  pthread_t threads[N];
  for (intptr_t seat = 0; seat < N; seat++) pthread_mutex_init(&forks[seat], 0);
  for (intptr_t seat = 0; seat < N; seat++) pthread_create(&threads[seat], 0, philosopher, (void *)seat);
  for (intptr_t seat = 0; seat < N; seat++) pthread_join(threads[seat], 0);
  return 0;
}
