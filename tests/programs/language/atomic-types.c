// apoet: --domain concrete --check assert,overflow
// The type in which an atomic operation works.
#include <assert.h>
#include <limits.h>
#include <stdatomic.h>

_Atomic double zero, not_a_number = __builtin_nan("");
_Atomic float sum = 1;

int main(void) {
    unsigned words[2] __attribute__((aligned(8))) = {0};
    __atomic_store_8(words, 1ULL << 32 | 255, __ATOMIC_SEQ_CST);
    __sync_fetch_and_add_4((void *)words, 1);
    assert(words[0] == 256 && words[1] == 1);

    _Atomic int local = INT_MAX;
    local++;
    assert(local == INT_MIN);

    double expected = -0.0;
    assert(!atomic_compare_exchange_strong(&zero, &expected, 1.0));
    assert(atomic_compare_exchange_strong(&zero, &expected, 1.0));
    sum += 2;
    assert(sum == 3); // expect: proved
    expected = not_a_number;
    _Bool swapped = atomic_compare_exchange_strong(&not_a_number, &expected, 1.0);
    assert(!swapped); // expect: possible assert -- it fails, but the bits of a NaN are not followed
    assert(!__builtin_signbit(-__builtin_nan(""))); // expect: possible assert -- likewise
}
