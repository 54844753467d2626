/* A register of one thread bounds a cell that two threads write. */
// apoet: --engine counting --domain octagon --check assert,memory
#include <assert.h>
#include <pthread.h>

#define CAPACITY 100000
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int stack[CAPACITY], top;

void *push_all(void *arg) {
  for (int i = 0; i < CAPACITY; i++) {
    pthread_mutex_lock(&lock);
    assert(top < CAPACITY); // expect: proved
    stack[top++] = i;
    pthread_mutex_unlock(&lock);
  }
  return 0;
}

int main(void) {
  pthread_t pusher;
  pthread_create(&pusher, 0, push_all, 0);
  for (;;) {
    pthread_mutex_lock(&lock);
    if (top > 0) top--;
    pthread_mutex_unlock(&lock);
  }
}
