// apoet: --domain concrete
// Old-style definitions, variadic arguments, pointers to functions, and code that runs by itself.
#include <assert.h>
#include <stdarg.h>

struct range { long low, high; };
typedef int number;

static old_style(count, scale, text) register count; float scale; char *text; { return count * scale + *text; }

static long sum_list(int count, va_list list) {
    long sum = 0;
    while (count--) sum += va_arg(list, int);
    return sum;
}

static long mixed(int count, ...) {
    va_list list, copy;
    va_start(list, count);
    double scale = va_arg(list, double);
    struct range range = va_arg(list, struct range);
    va_copy(copy, list);
    long sum = sum_list(count, list) + va_arg(copy, int);
    va_end(copy);
    va_end(list);
    return sum * scale + range.high;
}

static int twice(int number) { return (number) * 2; }
static int (*pick(void))(int) { return twice; }
int doubled(int) __attribute__((alias("twice")));
inline int next(int value) { return value + 1; }
extern int next(int);

static int order;
__attribute__((constructor)) static void last(void) { order = order * 10 + 3; }
__attribute__((constructor(200))) static void second(void) { order = order * 10 + 2; }
__attribute__((constructor(101))) static void first(void) { order = 1; }

static int released;
static void release(int *id) { released = released * 10 + *id; }

static int scoped(int way) {
    __attribute__((cleanup(release))) int outer = 1;
    for (;;) {
        int inner __attribute__((cleanup(release))) = 2;
        if (way == 0) break;
        if (way == 1) goto out;
        return released;
    }
out:
    return -1;
}

static int counter(void) {
    static int calls = 10;
    return ++calls;
}

int main() {
    assert(old_style(2, 1.5, "\1") == 4);
    assert(mixed(2, 2.0f, (struct range){1, 100}, (char)3, (short)4) == 120);
    assert(pick()(2) == 4 && (**pick())(3) == 6 && doubled(4) == 8 && next(1) == 2);
    assert(order == 123 && counter() == 11 && counter() == 12 && __func__[0] == 'm');
    assert(scoped(2) == 0 && released == 21);
    scoped(0);
    scoped(1);
    assert(released == 212121); // expect: proved
}
