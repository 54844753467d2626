/* The invariant of a lock relates the cells that it guards, but not those of two visits. */
// apoet: --engine modular --domain octagon --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
unsigned sent, logged;

void *relay(void *arg) {
  pthread_mutex_lock(&lock);
  assert(sent == logged); // expect: proved
  unsigned seen = ++sent;
  logged++;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  int is_latest = seen == logged;
  pthread_mutex_unlock(&lock);
  assert(is_latest); // expect: assert
  return 0;
}

int main(void) {
  for (;;) {
    pthread_t thread;
    pthread_create(&thread, 0, relay, 0);
  }
}
