/* Two globals are equal whenever the lock is free. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int sent, logged;

void *send_one(void *arg) {
  pthread_mutex_lock(&lock);
  assert(sent == logged); // expect: proved
  if (sent < 1000000) {
    sent++;
    logged++;
  }
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  for (;;) {
    pthread_create(&thread, 0, send_one, 0);
  }
}
