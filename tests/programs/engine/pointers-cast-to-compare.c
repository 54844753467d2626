/* A cast that only serves a comparison loses nothing, however far a loop has moved the pointer. */
// apoet: --data-model ILP32 --engine modular
#include <assert.h>

char bytes[50000];

int main(void) {
    char *next = bytes;
    while ((unsigned long)next < (unsigned long)(bytes + sizeof bytes)) *next++ = 1;
    assert((unsigned long)next != (unsigned long)(void *)0);
}
