/* The second join must not be taken for one of the thread that got the first one's number. */
#include <pthread.h>

void *idle(void *arg) { return 0; }

int main(void) {
  pthread_t old, young;
  pthread_create(&old, 0, idle, 0);
  pthread_join(old, 0);
  pthread_create(&young, 0, idle, 0);
  pthread_join(old, 0); // expect: sync-misuse
  return 0;
}
