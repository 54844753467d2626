#include <assert.h>
#include <unistd.h>

int main(void) {
    assert(optind == 1); // expect: proved
    char *alone[] = {"program", NULL};
    assert(getopt(1, alone, "v") == -1); // expect: proved
    char *verbose[] = {"program", "-v", NULL};
    getopt(2, verbose, "v");
    assert(optind == 1); // expect: possible assert
}
