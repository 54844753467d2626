#include <string.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

int main(void) {
    char small[4] = "abc", unterminated[2] = {'a', 'b'};
    char *freed = strdup("gone");
    free(freed);
    switch (__VERIFIER_nondet_int()) {
    case 0: strcpy(small, "four"); break; // expect: memory
    case 1: strcat(small, "d"); break; // expect: memory
    case 2: return strlen(unterminated); // expect: memory
    case 3: return strcmp(freed, small); // expect: memory
    }
}
