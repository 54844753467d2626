/* A write whose place or length is not known may change only a part of a number. */
// apoet: --engine unfolding --domain interval --check assert
// apoet: --engine modular --check assert
#include <assert.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    int words[40], whole[4] = {7, 7, 7, 7};
    unsigned target = 0x01000000, source = 0x00ffffff;
    for (int i = 0; i < 40; i++) words[i] = -1;
    int count = rand() % 5;
    memset(whole, 0, count * sizeof *whole);
    assert(whole[1] >= 0 && whole[1] <= 7); // expect: proved
    switch (rand()) {
    case 0:
        ((char *)words)[rand() % 160] = 0;
        assert(words[1] >= -1); // expect: assert
        break;
    case 1:
        memset(words, 0, count);
        assert(words[0] >= -1); // expect: assert
        break;
    case 2:
        memset((char *)words + count, 0, 2);
        assert(words[0] >= -1); // expect: assert
        break;
    default:
        memcpy(&target, &source, count);
        assert(target <= 0x010000ff); // expect: assert
    }
}
