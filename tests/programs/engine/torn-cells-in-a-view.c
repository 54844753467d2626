/* The array that a summarised loop has filled can be torn too. */
// apoet: --engine unfolding --domain interval --widening 0 --check assert
#include <assert.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    unsigned words[100];
    for (int i = 0; i < 100; i++) words[i] = 0x101;
    memset(words, 0, rand() % 4);
    assert(words[0] != 0x100); // expect: assert
}
