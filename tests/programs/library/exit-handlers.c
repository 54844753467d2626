#include <assert.h>
#include <stdlib.h>

static int step;

static void first_registered(void) { assert(step++ == 1); } // expect: proved
static void last_registered(void) { assert(step++ == 0); } // expect: proved
__attribute__((destructor)) static void destructor(void) { assert(step != 2); } // expect: assert

int main(void) {
    atexit(first_registered);
    atexit(last_registered);
}
