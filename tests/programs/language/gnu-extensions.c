// apoet: --domain concrete
// GNU and C23 forms that the parser sees only after they are respelled.
#include <assert.h>
#include <limits.h>
#include <stdalign.h>
#include <stdbool.h>

typedef int length;
typedef int half __attribute__((mode(HI)));
static __thread int per_thread = 4;
static int café = 1, $price = 2;
alignas(32) static char buffer[1];
struct { ; int only; } stray;;
_Static_assert(__builtin_types_compatible_p(const length, int) && !__builtin_types_compatible_p(long, long long));

#define MAX(a, b) ({ __auto_type left = (a); typeof(b) right = (b); left > right ? left : right; })

int main(void) {
    typeof(length *) pointer = &per_thread;
    __typeof__(*pointer) length = 2;
    assert(MAX(MAX(café, $price), *pointer) * length == 8 && sizeof(half) == 2);
    assert(__alignof__(buffer) == 32 && alignof(long double) == 16 && __alignof__(stray.only) == 4);
    assert(__builtin_choose_expr(sizeof(long) > 1, 1, (void)0) && __builtin_constant_p(3 * 4));
    assert(__builtin_expect(length == 2, 1) && __builtin_strlen("four") == 4);

    int sum;
    unsigned char small;
    unsigned long long product;
    assert(__builtin_add_overflow(INT_MAX, length, &sum) && sum == INT_MIN + 1);
    assert(__builtin_sub_overflow(1, length, &small) && small == 255);
    assert(!__builtin_umulll_overflow(1ULL << 62, length, &product) && __builtin_mul_overflow(product, 2, &product));

    __asm__ __volatile__("" : "+r"(sum) : : "memory");
    if (sum) asm("pause");
    int digraphs<:2:> = <%1, 2%>;
    static bool asm_free = true;
    assert(sum == INT_MIN + 1 && digraphs[1] == 2 && asm_free); // expect: proved
}
