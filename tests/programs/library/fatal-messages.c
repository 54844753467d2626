#include <assert.h>
#include <err.h>
#include <stdlib.h>

static void handler(void) { assert(0); } // expect: assert

int main(void) {
    atexit(handler);
    errx(1, "cannot open %s", "settings");
}
