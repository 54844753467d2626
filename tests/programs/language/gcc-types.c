// apoet: --domain concrete
// Types and values on which apoet follows gcc.
#include <assert.h>
#include <stdarg.h>
#include <stddef.h>

struct { unsigned long wide : 40; unsigned narrow : 3; int small : 3; } bits = {0xffffffffff};
typedef enum late late_t, *late_pointer;
enum late { NEGATIVE = -1 };
int aligned __attribute__((aligned(64)));
struct copied { char c; __typeof__(aligned) i; };
struct indirect { char c; int *__attribute__((aligned(16))) *p; };
struct direct { char c; int *__attribute__((aligned(16))) p; };
#pragma pack(push, 0x1u)
struct packed { char c; int i; };
#pragma pack(pop)
typedef int name;

__attribute__((noinline, aligned(16))) static int(hiding)(int name) { return (name)-1; }

static unsigned long first_of(int count, ...) {
    va_list list;
    va_start(list, count);
    return va_arg(list, unsigned long);
}

int main(void) {
    assert(bits.wide + 1 == 0 && bits.wide << 8 == 0xffffffff00 && bits.wide + 1UL == 1UL << 40);
    assert(first_of(1, bits.wide) == 0xffffffffff && __builtin_add_overflow_p(3, 3, bits.small));
    assert(_Generic(bits.narrow, unsigned: 0, default: 1) && -9223372036854775808 < 0);

    late_t late = NEGATIVE;
    late_pointer pointer = &late;
    assert(late < 0 && *pointer < 0 && hiding(5) == 4);
    assert(__alignof__(aligned) == 64 && sizeof(struct copied) == 8 && sizeof(struct packed) == 5);
    assert(sizeof(struct indirect) == 16 && sizeof(struct direct) == 32);

    struct { char head[4], tail[6]; } buffer;
    assert(__builtin_object_size(buffer.head, 0) == 10 && __builtin_object_size(buffer.head, 1) == 4);
    assert(__builtin_object_size(&buffer.tail[1], 0) == 5 && __builtin_object_size(pointer, 0) == (size_t)-1);
    assert(__builtin_assume_aligned(&aligned, 4) + 1 == (char *)&aligned + 1);
    double half = 0.5;
    assert(__builtin_expect(half, 1) ? 0 : 1);
    double _Complex z = __builtin_complex(1.0, -0.0) + half;
    assert(__builtin_signbit(__imag__ z)); // expect: proved
}
