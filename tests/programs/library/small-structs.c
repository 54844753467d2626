/* What the library fills in must fit, and what lies behind it stays. */
#include <arpa/inet.h>
#include <assert.h>
#include <stdlib.h>
#include <sys/stat.h>

int main(void) {
    struct { struct stat status; int after; } both = {.after = 1};
    stat(".", &both.status);
    assert(both.after == 1); // expect: proved
    struct in_addr address;
    inet_pton(AF_INET, "::1", &address); // expect: proved
    if (rand())
        inet_pton(AF_INET6, "::1", &address); // expect: possible memory
    stat(".", malloc(sizeof(struct stat *))); // expect: possible memory
}
