/* `setjmp` was called in an atomic section, but returns again outside one. */
// apoet: --check race
#include <pthread.h>
#include <setjmp.h>

void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);

static jmp_buf target;
static _Atomic int shared;

static void *work(void *unused) { return shared = 1, unused; } // expect: possible race

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    __VERIFIER_atomic_begin();
    if (setjmp(target)) return *(int *)&shared; // expect: possible race
    __VERIFIER_atomic_end();
    longjmp(target, 1);
}
