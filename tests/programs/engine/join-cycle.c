/* Each thread joins the other. */
// apoet: --check deadlock
#include <pthread.h>

pthread_t first;

void *join_back(void *arg) {
  pthread_join(first, 0); // expect: deadlock
  return 0;
}

int main(void) {
  pthread_t second;
  first = pthread_self();
  pthread_create(&second, 0, join_back, 0);
  pthread_join(second, 0);
  return 0;
}
