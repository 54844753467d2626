/* Linux gives none of the results that would fail these. */
#define _GNU_SOURCE
#include <assert.h>
#include <error.h>
#include <fcntl.h>
#include <poll.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <unistd.h>

int main(void) {
    int ends[2], file = open("file", O_RDONLY);
    assert(file + 1 >= 0 && dup(file) + 1 >= 0); // expect: proved
    if (pipe(ends) != 0) error_at_line(1, 0, __FILE__, __LINE__, "no pipe");
    assert(ends[0] + 1 > 0); // expect: proved

    struct epoll_event event;
    assert(epoll_wait(ends[0], &event, 1, -1) != 0);               // expect: proved
    assert(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1) != 0); // expect: proved

    volatile size_t huge = SIZE_MAX;
    assert(!calloc(huge / 2 + 1, 2) && !malloc(huge));                    // expect: proved
    assert(mmap(NULL, 1, PROT_READ, MAP_ANONYMOUS, -1, 0) == MAP_FAILED); // expect: proved

    char name[] = "draftXXXXXX", unfit[] = "draft";
    mkstemp(name);
    assert(strlen(name) == 11 && mkstemp(unfit) == -1); // expect: proved
}
