// Two threads keep their readings in one status word. Neither may touch the bit between them.
#include <assert.h>
#include <pthread.h>

#define SPEED 0x0000ffffu
#define HALTED 0x00010000u
#define HEAT 0xfffe0000u

unsigned __VERIFIER_nondet_uint(void);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned status;

static void *track_speed(void *unused) {
  for (;;) {
    unsigned speed = __VERIFIER_nondet_uint();
    pthread_mutex_lock(&lock);
    status = (status & ~SPEED) | (speed & SPEED);
    pthread_mutex_unlock(&lock);
  }
}

static void *track_heat(void *unused) {
  for (;;) {
    unsigned heat = __VERIFIER_nondet_uint();
    pthread_mutex_lock(&lock);
    status = (status & ~HEAT) | heat << 17;
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t speed, heat;
  pthread_create(&speed, 0, track_speed, 0);
  pthread_create(&heat, 0, track_heat, 0);
  pthread_mutex_lock(&lock);
  assert(!(status & HALTED));
  pthread_mutex_unlock(&lock);
}
