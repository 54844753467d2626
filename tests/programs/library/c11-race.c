#include <threads.h>

static int count;

static int work(void *unused) {
    return count++; // expect: race
}

int main(void) {
    thrd_t thread;
    thrd_create(&thread, work, NULL);
    work(NULL);
    thrd_join(thread, NULL);
}
