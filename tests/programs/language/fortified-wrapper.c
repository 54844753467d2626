/* glibc's fortified headers wrap a function and reach the real one by its label. That is no recursion. */
// apoet: --check assert
#include <assert.h>

extern int __getpid_alias(void) __asm__("getpid");

extern __inline __attribute__((__gnu_inline__, __always_inline__)) int getpid(void) { return __getpid_alias(); }

int main(void) {
    getpid();
    assert(0); // expect: assert
}
