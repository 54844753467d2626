/* `die` and `require` may well end the process. `greet` is taken to return. */
#include <stdlib.h>

void greet(void), die(const char *why), require(int condition);

int main(void) {
    greet();
    int first = rand(), second = rand();
    if (first == 0) die("zero");
    int share = 100 / first; // expect: possible div-by-zero
    if (rand()) return 100 / second; // expect: div-by-zero
    require(second != 0);
    return share + 100 / second; // expect: possible div-by-zero
}
