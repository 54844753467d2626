/* An address that is printed and read back leads somewhere, but apoet does not know where. */
#include <assert.h>
#include <stdio.h>

int main(void) {
    int value = 0, *address = 0;
    char text[32];
    sprintf(text, "%p", (void *)&value);
    if (sscanf(text, "%p", (void **)&address) == 1 && address) *address = 1; // expect: possible memory
    assert(value == 0);
}
