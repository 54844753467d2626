/* The code after a second return of setjmp runs without the lock that was given up in between. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <setjmp.h>

pthread_mutex_t lock;
int errors, done;

static void fail(jmp_buf *handler) {
    pthread_mutex_unlock(&lock);
    longjmp(*handler, 1);
}

void *work(void *unused) {
    jmp_buf handler;
    pthread_mutex_lock(&lock);
    if (setjmp(handler)) {
        errors++; // expect: possible race
        return 0;
    }
    done++; // expect: proved race
    fail(&handler);
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_create(&thread, 0, work, 0);
}
