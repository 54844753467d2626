/* The environment keeps the string. */
// apoet: --check leak
#include <stdlib.h>
#include <string.h>

int main(void) {
    putenv(strdup("NAME=value")); // expect: possible leak
}
