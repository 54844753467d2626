/* Constructors, destructors and `cleanup` functions are called with the arguments that they expect. */
#include <assert.h>

struct large { long words[4]; };
int last, count, cleaned;
void second(void);

__attribute__((constructor)) void first(int argc) { last = 1, count = argc; }
__attribute__((constructor, destructor)) void second(void) { last = 2; }
__attribute__((destructor)) void early(void) {
    assert(last == 3); // expect: proved
}

static struct large clean(int *variable) { return (struct large){{cleaned = *variable}}; }

int main(int argc, char **argv) {
    { int variable __attribute__((cleanup(clean))) = 3; }
    assert(last++ == 2 && count > 0 && cleaned == 3); // expect: proved
}
