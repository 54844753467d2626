/* A spin loop on a plain variable: racy, yet the assertion holds under sequential consistency. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>

volatile int ready;
int payload;

void *send(void *arg) { payload = 7; ready = 1; return 0; } // expect: race
void *receive(void *arg) { while (!ready) {} assert(payload == 7); return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, send, 0);
  pthread_create(&second, 0, receive, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
