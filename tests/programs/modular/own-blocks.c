/* A block that is filled and then handed over belongs to its thread. */
// apoet: --engine modular --check race,memory
#include <pthread.h>
#include <stdlib.h>

struct request { int size; };

void *serve(void *raw) {
    struct request *request = raw;
    request->size++;
    free(request);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) {
        struct request *request = malloc(sizeof *request);
        request->size = 1;
        pthread_create(&thread, 0, serve, request);
    }
}
