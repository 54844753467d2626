/* SV-COMP's conventions, for a program that really runs. A program's own definitions win. */
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define FALLBACK __attribute__((weak))

FALLBACK void reach_error(void) { _exit(1); }
FALLBACK void __VERIFIER_error(void) { _exit(1); }

FALLBACK void __VERIFIER_assume(int holds) {
    while (!holds) pause();
}

/* Small, since assumptions mostly ask for that. The clock orders nothing, as a shared generator would. */
static int input(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int)(now.tv_nsec / 16 % 4);
}

#define INPUT(type, name) \
    FALLBACK type __VERIFIER_nondet_##name(void) { return (type)input(); }

INPUT(_Bool, bool)
INPUT(signed char, char)
INPUT(unsigned char, uchar)
INPUT(short, short)
INPUT(unsigned short, ushort)
INPUT(int, int)
INPUT(unsigned, uint)
INPUT(long, long)
INPUT(unsigned long, ulong)
