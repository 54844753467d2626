/* The failure needs five of an endless supply of threads. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int served;

void *serve(void *arg) {
  pthread_mutex_lock(&lock);
  served++;
  assert(served < 5); // expect: assert
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t client;
  for (;;) pthread_create(&client, 0, serve, 0);
}
