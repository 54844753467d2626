/* `realloc` need not move the block. */
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

int main(void) {
    char *text = calloc(2, 1);
    uintptr_t before = (uintptr_t)text;
    text = realloc(text, 3);
    assert(text[1] == 0);              // expect: proved
    assert((uintptr_t)text != before); // expect: assert
}
