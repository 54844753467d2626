/* A race behind a test of `sigaction` is confirmed, as its result is known. */
// apoet: --check assert,race
#include <assert.h>
#include <pthread.h>
#include <signal.h>

int alive;

void *work(void *arg) {
  struct sigaction action = {.sa_handler = SIG_IGN};
  assert(sigaction(SIGKILL, &action, 0) == -1); // expect: proved
  if (sigaction(SIGUSR1, &action, 0) == -1) return 0;
  alive = 1; // expect: race
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  return alive;
}
