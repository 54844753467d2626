// apoet: --domain concrete
// What each atomic operation stores and gives, in one thread.
#include <assert.h>
#include <limits.h>
#include <stdatomic.h>

struct pair { int first, second; };

static atomic_int number = 5;
static _Atomic(long *) cursor;
static _Atomic double real = 1.5;
static _Atomic struct pair both;
static atomic_flag flag = ATOMIC_FLAG_INIT;
static unsigned char plain = 0xf0;

int main(void) {
    assert(number++ == 5 && (number += 4) == 10 && (number *= 3) == 30 && (number >>= 1) == 15);
    assert(atomic_fetch_sub(&number, 5) == 15 && atomic_exchange(&number, INT_MAX) == 10);
    assert(atomic_fetch_add(&number, 1) == INT_MAX && atomic_load(&number) == INT_MIN);

    int expected = 1;
    assert(!atomic_compare_exchange_strong(&number, &expected, 2) && expected == INT_MIN);
    assert(atomic_compare_exchange_strong(&number, &expected, 2) && number == 2);

    long values[3];
    atomic_init(&cursor, values);
    assert(++cursor == values + 1 && (cursor += 1) == values + 2 && cursor-- == values + 2);
    assert((real *= 2) == 3);

    both = (struct pair){1, 2};
    struct pair seen = both;
    assert(atomic_compare_exchange_strong(&both, &seen, ((struct pair){3, 4})));
    seen = atomic_load(&both);
    assert(seen.second == 4);

    assert(!atomic_flag_test_and_set(&flag) && atomic_flag_test_and_set(&flag));
    atomic_flag_clear(&flag);
    assert(!atomic_flag_test_and_set(&flag));

    assert(__sync_add_and_fetch(&plain, 0x20) == 0x10 && __sync_fetch_and_or(&plain, 1) == 0x10);
    assert(__atomic_nand_fetch(&plain, 1, __ATOMIC_SEQ_CST) == 0xfe && __sync_val_compare_and_swap(&plain, 0, 1) == 0xfe);
    assert(__sync_bool_compare_and_swap(&plain, 0xfe, 3) && __sync_lock_test_and_set(&plain, 1) == 3);
    __sync_lock_release(&plain);
    assert(plain == 0); // expect: proved
}
