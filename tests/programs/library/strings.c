// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <string.h>
#include <strings.h>
#include <stdlib.h>

int main(void) {
    char text[16], padded[6];
    assert(strcpy(text, "one") == text && strlen(text) == 3); // expect: proved
    assert(strcmp(strcat(text, ",two"), "one,two") == 0); // expect: proved
    assert(strcmp("a", "b") < 0 && strncmp("ab", "ac", 1) == 0 && strcasecmp("Ab", "aB") == 0); // expect: proved
    assert(strchr(text, 'o') == text && strrchr(text, 'o') == text + 6 && !strchr(text, 'x')); // expect: proved
    assert(strstr(text, "tw") == text + 4 && strspn(text, "no") == 2 && strcspn(text, ",") == 3); // expect: proved
    assert(memcmp(text, "one", 3) == 0 && memchr(text, ',', 3) == NULL); // expect: proved
    strncpy(padded, "ab", sizeof padded);
    assert(padded[1] == 'b' && padded[5] == 0); // expect: proved

    char *copy = strdup(text), *rest;
    assert(strcmp(strtok_r(copy, ",", &rest), "one") == 0); // expect: proved
    assert(strcmp(strtok_r(NULL, ",", &rest), "two") == 0); // expect: proved
    assert(strtok_r(NULL, ",", &rest) == NULL); // expect: proved
    free(copy);
}
