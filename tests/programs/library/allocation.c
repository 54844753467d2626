// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <stdlib.h>
#include <sys/mman.h>

int main(void) {
    int *numbers = realloc(NULL, 2 * sizeof *numbers);
    numbers[0] = 1, numbers[1] = 2;
    numbers = reallocarray(numbers, 4, sizeof *numbers);
    numbers[3] = 4;
    assert(numbers[0] + numbers[1] + numbers[3] == 7); // expect: proved
    free(numbers);

    void *aligned;
    assert(posix_memalign(&aligned, 3, 8) != 0); // expect: proved
    assert(posix_memalign(&aligned, 64, 8) == 0); // expect: proved
    free(aligned);

    char *page = mmap(NULL, 100, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(page != MAP_FAILED && page[4095] == 0); // expect: proved
    assert(munmap(page, 100) == 0); // expect: proved
}
