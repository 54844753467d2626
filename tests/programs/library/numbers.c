// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <arpa/inet.h>

int main(void) {
    char *text = " -0x1fz", *end;
    assert(strtol(text, &end, 0) == -31 && end == text + 6); // expect: proved
    assert(atoi("42") == 42 && strtoul("777", NULL, 8) == 511); // expect: proved
    errno = 0;
    assert(strtoll("99999999999999999999", NULL, 10) == LLONG_MAX && errno == ERANGE); // expect: proved
    assert(abs(-3) == 3 && div(7, 2).quot == 3 && ldiv(-7, 2).rem == -1); // expect: proved
    assert(fabs(-1.5) == 1.5 && floor(-1.5) == -2 && ceil(1.25) == 2 && round(2.5) == 3); // expect: proved
    assert(htons(0x1234) == 0x3412 && ntohl(0x12345678) == 0x78563412); // expect: proved
    volatile unsigned bits = 0x50;
    assert(__builtin_clrsb(bits) == 24 && __builtin_clrsb(~bits) == 24); // expect: proved
    assert(__builtin_popcount(bits) == 2 && __builtin_ctz(bits) == 4 && __builtin_clz(bits) == 25); // expect: proved
}
