// apoet: linkage-strong.c
// Weak symbols, aliases, labels and inline functions link as they do with gcc.
#include <assert.h>
#include <pthread.h>

void absent(void) __attribute__((weak)), by_pragma(void), renamed(void);
extern int absent_object __attribute__((weak));
static void reference(void) __attribute__((weakref("nothing")));
static __typeof__(pthread_self) in_library __attribute__((weakref("pthread_self")));
#pragma weak by_pragma
#pragma weak second
#pragma weak other_name = target
#pragma redefine_extname renamed target
void (*hook)(void) = absent;

__attribute__((weak)) const int length = 1;
__attribute__((weak)) int first(void) { return 1; }
int second(void) { return 1; }
__attribute__((weak)) int third(void) { return 1; }
inline int fourth(void) { return 1; }
extern inline __attribute__((gnu_inline)) int fifth(void) { return 1; }
int sixth(void) __attribute__((weak));

int counter;
extern int labelled __asm__("counter"), aliased __attribute__((alias("counter")));
void target(void) { counter++; }
void alias(void) __attribute__((alias("target"))), other_name(void);
int written(void) __asm__("symbol"), symbol(void);
int written(void) { return 2; }

int main(void) {
    assert(!absent && !by_pragma && !&absent_object && !reference && !hook && in_library);
    int array[length];
    assert(sizeof array == 2 * sizeof(int));
    assert(first() + second() + third() + fourth() + fifth() + sixth() + symbol() == 14);
    void (*volatile same)(void) = alias;
    renamed(), other_name(), labelled++, aliased++;
    assert(same == target && counter == 4); // expect: proved
}
