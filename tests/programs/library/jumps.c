// apoet: --engine unfolding
// verdict: unknown -- the jump is refused by name
#include <setjmp.h>

int main(void) {
    jmp_buf start;
    if (!setjmp(start)) longjmp(start, 1);
}
