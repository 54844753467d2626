/* Neither racing access is ever followed by a synchronisation. */
// apoet: --check race
#include <assert.h>
#include <pthread.h>

int status;

void *report(void *arg) { status = 1; for (;;) {} } // expect: race
void *watch(void *arg) { volatile int seen = status; for (;;) {} }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, report, 0);
  pthread_create(&second, 0, watch, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
