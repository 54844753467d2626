// apoet: --domain concrete
// Operands go from left to right. A compound assignment reads its object after a call on its right.
#include <assert.h>

static int shared;
static int set(int value) { return shared = value; }
static int digits(int tens, int ones) { return 10 * tens + ones; }

int main(void) {
    int a = 3, list[3] = {0};
    assert(a + (a = 1) == 4);
    assert(digits(a, a++) == 11 && a == 2);
    list[a] = a = 0;
    int pair[] = {a, ++a};
    assert(pair[0] == 0 && pair[1] == 1);
    assert(shared + set(5) == 5);
    shared += set(7);
    assert(shared == 14); // expect: proved
}
