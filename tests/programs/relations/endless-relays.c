/* Any number of threads keep two counters equal, and each thread has inputs of its own. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
unsigned sent, logged;
int latest = 1;

void *relay(void *arg) {
  int own = __VERIFIER_nondet_int();
  if (own == 0) return 0;
  pthread_mutex_lock(&lock);
  sent++, logged++;
  latest = own;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  assert(sent == logged); // expect: proved
  assert(latest != 0);    // expect: proved
  int is_mine = latest == own;
  pthread_mutex_unlock(&lock);
  assert(is_mine); // expect: assert
  return 0;
}

int main(void) {
  for (;;) {
    pthread_t thread;
    pthread_create(&thread, 0, relay, 0);
  }
}
