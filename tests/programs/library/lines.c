#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    char line[3];
    if (fgets(line, sizeof line, stdin)) assert(line[0] != 'q'); // expect: assert
    fgets(line, 8, stdin); // expect: memory
}
