/* Any number of threads keep an invariant under one lock. */
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int inside;

void *serve(void *arg) {
  pthread_mutex_lock(&lock);
  inside++;
  assert(inside == 1); // expect: proved
  inside--;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t client;
  for (;;) pthread_create(&client, 0, serve, 0);
}
