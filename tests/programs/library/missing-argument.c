/* A `%s` without an argument follows whatever is in its place. */
#include <stdio.h>

int main(void) {
    printf("%s %d %s", "one"); // expect: memory
}
