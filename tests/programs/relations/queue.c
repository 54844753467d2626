/* What leaves a queue equals what entered it. */
#include <assert.h>
#include <pthread.h>

#define LENGTH 40
int __VERIFIER_nondet_int(void);
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int queue[LENGTH], sent[LENGTH], head, tail;

void *produce(void *arg) {
  pthread_mutex_lock(&lock);
  while (tail < LENGTH) {
    sent[tail] = __VERIFIER_nondet_int();
    queue[tail] = sent[tail];
    tail++;
  }
  pthread_mutex_unlock(&lock);
  return 0;
}

void *consume(void *arg) {
  pthread_mutex_lock(&lock);
  for (; head < tail; head++) assert(queue[head] == sent[head]); // expect: proved
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t producer, consumer;
  pthread_create(&producer, 0, produce, 0);
  pthread_create(&consumer, 0, consume, 0);
  pthread_join(producer, 0);
  pthread_join(consumer, 0);
  return 0;
}
