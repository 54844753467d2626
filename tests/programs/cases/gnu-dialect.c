/* Forms that GCC accepts and real code uses. */
// apoet: --check assert
#include <assert.h>
#include <pthread.h>

struct __attribute__((packed)) header { char kind; int length; };
enum level { QUIET __attribute__((deprecated)), LOUD };
static legacy_count = 2;
int cost$total, größe = 3;

static int pick(int n) {
  __label__ done;
  int score = 0;
  switch (n) {
  case 1 ... 3: score++; __attribute__((fallthrough));
  case 4: score++; goto done;
  }
  score = 9;
done:
  return score;
}

int main(void) {
  [[maybe_unused]] int spare;
  __auto_type wide = (unsigned __int128)1 << 100;
  void *next = &&resume;
  goto *next;
  assert(0);
resume:
  int fallback = cost$total ?: größe;
  __asm__ __volatile__("" ::: "memory");
  assert(sizeof(struct header) == 5 && wide >> 99 == 2 && fallback == 3);
  assert(pick(2) == legacy_count && !__builtin_types_compatible_p(int, long) && '\e' == 27);
  return 0;
}
