/* A block may be freed once its users are joined, but not before. */
// apoet: --engine modular --check memory
#include <pthread.h>
#include <stdlib.h>

void *use(void *block) {
    *(int *)block = 1; // expect: proved memory
    return 0;
}

void *use_late(void *block) {
    *(int *)block = 1; // expect: memory
    return 0;
}

int main(void) {
    pthread_t thread;
    int *first = malloc(sizeof *first), *second = malloc(sizeof *second);
    pthread_create(&thread, 0, use, first);
    pthread_join(thread, 0);
    free(first);
    pthread_create(&thread, 0, use_late, second);
    free(second);
}
