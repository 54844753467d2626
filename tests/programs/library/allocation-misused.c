#include <stdlib.h>
#include <sys/mman.h>

int __VERIFIER_nondet_int(void);

int main(void) {
    char local, *old = malloc(8), *shrunk = realloc(old, 4);
    char *page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap(page, 1);
    switch (__VERIFIER_nondet_int()) {
    case 0: old[0] = 1; break; // expect: memory
    case 1: shrunk[4] = 1; break; // expect: memory
    case 2: return !realloc(&local, 2); // expect: memory
    case 3: return page[0]; // expect: memory
    }
}
