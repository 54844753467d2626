#include <assert.h>

int outside(void);

int main(void) {
    assert(outside() != 12345); // expect: possible assert
}
