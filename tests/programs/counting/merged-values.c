/* Millions of values, but few places for the two threads to stand at. */
// apoet: --engine counting --check assert
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int left = 1, right = 1;

void *add(void *arg) {
  for (int round = 0; round < 12; round++) {
    pthread_mutex_lock(&lock);
    if (arg) left += right; else right += left;
    pthread_mutex_unlock(&lock);
  }
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, add, &first);
  pthread_create(&second, 0, add, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(left <= 121393 && right <= 121393); // expect: proved
}
