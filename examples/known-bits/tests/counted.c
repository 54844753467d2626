// The assertions need a relation and a known bit.
#include <assert.h>
#include <pthread.h>

unsigned __VERIFIER_nondet_uint(void);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned status, sent, logged;

static void *report(void *unused) {
  for (;;) {
    pthread_mutex_lock(&lock);
    status ^= __VERIFIER_nondet_uint() & ~0x10000u;
    sent++, logged++;
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t reporter;
  pthread_create(&reporter, 0, report, 0);
  pthread_mutex_lock(&lock);
  assert(sent == logged);
  assert(!(status & 0x10000u));
  pthread_mutex_unlock(&lock);
}
