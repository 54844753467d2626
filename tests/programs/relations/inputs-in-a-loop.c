/* Each round, and each thread, reads an input of its own at the same call. */
// apoet: --domain octagon --check assert
// apoet: --domain octagon --check assert --widening 0
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int slots[2], last, before;

void *fill(void *slot) {
  *(int *)slot = __VERIFIER_nondet_int();
  return 0;
}

void *shift(void *arg) {
  for (int round = 0;; round = round < 3 ? round + 1 : round) {
    int next = __VERIFIER_nondet_int();
    pthread_mutex_lock(&lock);
    before = last;
    last = next;
    if (round == 3) assert(before == last); // expect: assert
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t first, second, third;
  pthread_create(&first, 0, fill, &slots[0]);
  pthread_create(&second, 0, fill, &slots[1]);
  pthread_join(first, 0);
  pthread_join(second, 0);
  pthread_create(&third, 0, shift, 0);
  if (__VERIFIER_nondet_int()) assert(slots[0] == slots[1]); // expect: assert

  int older = 0, newer = 0, rounds = 0;
  for (int i = 0; i < 1000 && __VERIFIER_nondet_int(); i++) {
    older = newer;
    newer = __VERIFIER_nondet_int();
    if (rounds < 3) rounds++;
  }
  if (rounds == 3) assert(older == newer); // expect: assert
  return 0;
}
