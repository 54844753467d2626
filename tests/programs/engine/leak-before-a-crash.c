/* A block can be lost although the process never gets to its end. */
// apoet: --check leak,memory --engine unfolding
#include <pthread.h>
#include <stdlib.h>

int *nowhere;

static void *forget(void *block) {
    *(int *)block = 1;
    return NULL;
}

int main(void) {
    pthread_t workers[2];
    for (int index = 0; index < 2; index++) {
        int *block = malloc(sizeof(int)); // expect: leak
        pthread_create(&workers[index], NULL, forget, block);
    }
    return *nowhere; // expect: memory
}
