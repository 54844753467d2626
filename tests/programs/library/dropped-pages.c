/* Advice is about whole pages, and most advice changes nothing. */
#include <assert.h>
#include <sys/mman.h>

int main(void) {
    char *page = mmap(0, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    page[9] = 5;
    madvise(page, 1, MADV_SEQUENTIAL);
    assert(page[9] == 5); // expect: proved
    madvise(page, 1, MADV_DONTNEED);
    assert(page[9] == 5); // expect: possible assert
}
