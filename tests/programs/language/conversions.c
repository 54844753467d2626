// apoet: --domain concrete
// Integer promotions, the types of literals, and conversions.
#include <assert.h>
#include <limits.h>
#include <stdint.h>

#define IS(expression, type) _Generic((expression), type: 1, default: 0)

enum small { A, B = 5, C };
enum negative { MINUS = -1 };
enum wide { HUGE_ONE = 1ULL << 40 };
enum __attribute__((packed)) tiny { T = 200 };
enum { TOP_BIT = 1 << 31 };

int main(void) {
    unsigned char byte = 200;
    signed char tiny = -100;
    unsigned one = 1;
    long minus = -1;
    _Bool flag = 256;

    assert(byte + byte == 400 && (unsigned char)(byte + byte) == 144);
    assert(-1 > one && minus < one && ~byte == -201 && -byte == -200);
    assert(flag == 1 && (flag += 2) == 1 && --flag == 0 && --flag == 1);
    assert((tiny -= 100) == 56 && (byte <<= 1) == 144 && (byte /= -1) == 112);
    assert(-7 / 2 == -3 && -7 % 2 == -1 && minus >> 1 == -1);
    assert(IS(2147483648, long) && IS(0x80000000, unsigned) && IS(1ull, unsigned long long));
    assert(IS('a', int) && IS(u'a', unsigned short) && IS(byte << 1L, int) && IS(1L + 1u, long));
    assert(IS(1LL + 1UL, unsigned long long) && IS(sizeof 1, unsigned long) && !IS((char)1, signed char));
    assert('\377' == -1 && '\e' == 27 && 'ab' == 0x6162 && L'é' == 0xe9 && 0b101 == 5 && 017 == 15);
    assert(C == 6 && (enum small)-1 > 0 && (enum negative)-1 < 0 && TOP_BIT == INT_MIN);
    assert(sizeof(enum wide) == 8 && sizeof(enum tiny) == 1);

    __int128 big = (__int128)1 << 100;
    assert((uint64_t)(big >> 90) == 1024 && (unsigned __int128)-1 > big);
    assert((1 ? -1 : one) > 0 && (int)3.9 == 3 && (int)-3.9 == -3 && one == 1); // expect: proved
}
