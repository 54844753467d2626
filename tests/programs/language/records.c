// apoet: --domain concrete
// Bit-fields, unions, packing, and structs as values.
#include <assert.h>
#include <stddef.h>

struct flags { unsigned low : 3; int sign : 4; _Bool set : 1; unsigned : 0; unsigned long wide : 40; };
struct __attribute__((packed)) header { char kind; int length; };
#pragma pack(push, 2)
struct even { char kind; long length; };
#pragma pack(pop)
struct spaced { char first; _Alignas(16) char second; };
union word { unsigned whole; unsigned char bytes[4]; struct { unsigned short low, high; }; };
struct pair { int values[2]; };
typedef union { int *number; char *text; } any_pointer __attribute__((transparent_union));

static struct flags initial = {9, -3, 1, 1UL << 39};

static struct pair swapped(struct pair pair) {
    int first = pair.values[0];
    pair.values[0] = pair.values[1];
    pair.values[1] = first;
    return pair;
}

static int first_number(any_pointer pointer) { return *pointer.number; }

int main(void) {
    struct flags flags = initial;
    assert(flags.low == 1 && flags.sign == -3 && flags.set && flags.wide == 1UL << 39);
    assert((flags.low = 15) == 7 && (flags.sign = 8) == -8 && flags.low - 8 < 0);
    assert(flags.low++ == 7 && flags.low == 0 && --flags.low == 7 && flags.set);
    assert(sizeof(struct header) == 5 && sizeof(struct even) == 10 && offsetof(struct spaced, second) == 16);

    union word word = {0x01020304};
    assert(word.bytes[0] == 4 && word.high == 0x0102 && ((union word)7u).low == 7);

    struct pair a = {{1, 2}}, b, c;
    b = c = swapped(a);
    assert(a.values[0] == 1 && b.values[0] == 2 && c.values[1] == 1);
    a = swapped(a);
    assert(swapped(a).values[0] == 1 && (a.values[0] > 1 ? a : (struct pair){}).values[1] == 1);
    assert(first_number(a.values) == 2); // expect: proved
}
