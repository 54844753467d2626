/* In an integer, an address wraps and overflows as any number does. */
#include <assert.h>
#include <limits.h>
#include <stdint.h>
#include <stdlib.h>

unsigned long __VERIFIER_nondet_ulong(void);
char bytes[4];

int main(void) {
    uintptr_t start = (uintptr_t)bytes;
    assert(start + 4 > start && start != 0); // expect: proved
    switch (rand()) {
    case 0:
        assert(start + (1UL << 63) < start); // expect: possible assert
        break;
    case 1:
        assert(start + __VERIFIER_nondet_ulong() != 0); // expect: possible assert
        break;
    case 2:
        assert((unsigned __int128)start + ((unsigned __int128)1 << 64) == start); // expect: possible assert
        break;
    case 3:
        return (long)start + LONG_MAX == 3; // expect: possible overflow
    case 4:
        ((void (*)(void))((uintptr_t)abort + 1))(); // expect: memory
    }
}
