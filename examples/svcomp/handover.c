/* A thread takes over a block and frees it. For one input, `main` frees it again. */
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

void *consume(void *block) {
    free(block);
    return 0;
}

int main(void) {
    int *block = malloc(sizeof *block);
    pthread_t consumer;
    pthread_create(&consumer, 0, consume, block);
    pthread_join(consumer, 0);
    if (__VERIFIER_nondet_int() == 7)
        free(block);
    return 0;
}
