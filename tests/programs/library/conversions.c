/* Formats are read as glibc reads them. */
#define _GNU_SOURCE
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

int main(void) {
    char small[8], *word;
    wchar_t wide[2] = {0, 0};
    int number = 0;
    switch (rand()) {
    case 0:
        sprintf(small, "%0+20d", 1); // expect: possible memory
        break;
    case 1:
        sscanf("ab", "%2C", wide);
        assert(wide[1] == 0); // expect: possible assert
        break;
    case 2:
        sscanf("a 5", "%m[a%d] %d", &word, &number);
        assert(number == 0); // expect: possible assert
        break;
    case 3:
        sscanf("1", "%Lf", malloc(sizeof(long double) - 1)); // expect: possible memory
        break;
    case 4:
        sscanf("1 2", "%d %d", &number); // expect: possible memory
        break;
    case 5:
        printf("%s 100%\n", (char[1]){'a'}); // expect: memory
        break;
    default:
        printf("%d%.s", 99, (char[1]){'a'});
    }
}
