/* A function without a body may write through its argument. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

void load_settings(int *retries);

int main(void) {
  int retries = 3;
  load_settings(&retries);
  assert(retries == 3); // expect: possible assert
  return 0;
}
