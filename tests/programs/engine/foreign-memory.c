/* Two calls of a function without a body may give the same object. */
// apoet: --check race --whole-program
#include <pthread.h>

int *lookup(void);

void *update(void *arg) {
  *lookup() = 1; // expect: possible race
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, update, 0);
  pthread_create(&second, 0, update, 0);
  return 0;
}
