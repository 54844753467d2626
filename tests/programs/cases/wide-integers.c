/* 64-bit values are exact, and conversions wrap. */
// apoet: --check assert,overflow
#include <assert.h>
#include <pthread.h>

int main(void) {
  long long odd = (1LL << 53) + 1;
  assert(odd != 1LL << 53);
  unsigned long long top = 0;
  top--;
  assert(top / 2 == 0x7fffffffffffffff);
  unsigned char byte = 250;
  byte += 10;
  assert(byte == 4 && -7 / 2 == -3 && -7 % 2 == -1 && !(-1 < 1u));
  return 0;
}
