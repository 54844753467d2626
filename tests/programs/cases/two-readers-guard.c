/* Both threads test one shared value; what one learns must not hide the case of the other. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
void __VERIFIER_assume(int);
int mode;

void *skip_nine(void *arg) { if (mode != 9) return 0; return &mode; }
void *below_ten(void *arg) { if (mode < 10) assert(mode != 9); return 0; } // expect: assert

int main(void) {
  pthread_t first, second;
  mode = __VERIFIER_nondet_int();
  __VERIFIER_assume(0 <= mode && mode <= 10);
  pthread_create(&first, 0, skip_nine, 0);
  pthread_create(&second, 0, below_ten, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
