#include <assert.h>
#include <math.h>
#include <stdio.h>

int main(void) {
    char text[8];
    int parsed = 0;
    snprintf(text, sizeof text, "%d", 5);
    assert(text[0] == '5'); // expect: possible assert
    sscanf("12", "%d", &parsed);
    assert(parsed == 12); // expect: possible assert
    assert(sqrt(parsed) >= 3); // expect: possible assert
    assert(printf("ab") == 2); // expect: possible assert
}
