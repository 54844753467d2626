#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(void) {
    int c = getchar();
    assert(c >= EOF && c <= 255); // expect: proved
    assert(c != 'q'); // expect: assert
    int drawn = rand();
    assert(drawn >= 0); // expect: proved
    assert(drawn != 7); // expect: assert

    char bytes[4];
    assert(read(0, bytes, sizeof bytes) <= 4); // expect: proved
    assert(fread(bytes, 2, 2, stdin) <= 2); // expect: proved
    assert(sleep(1) == 0); // expect: proved
}
