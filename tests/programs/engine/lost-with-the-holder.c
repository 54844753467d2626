/* A pointer in a block that may be freed, or in the result of a detached thread, keeps nothing alive. */
// apoet: --check leak --domain interval
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

static void **list;
static pthread_t thread;

static void *make(void *unused) { return malloc(4); } // expect: leak

int main(void) {
    uintptr_t hidden = (uintptr_t)malloc(4); // expect: proved
    list = malloc(sizeof *list);
    *list = malloc(4); // expect: leak
    if (rand() == 1) free(list);
    pthread_create(&thread, 0, make, 0);
    pthread_detach(thread);
    exit(0);
}
