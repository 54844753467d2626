/* No engine may take a local of a block to last as long as its function. */
// apoet: --engine modular --check memory
// apoet: --engine modular --check memory --widening 0
// apoet: --engine counting --check memory
// apoet: --engine unfolding --check memory
#include <pthread.h>

static void *work(void *number) {
    return (void *)(long)*(int *)number; // expect: memory
}

int main(void) {
    pthread_t worker;
    int *pointer;
    {
        int number = 1, other = 2;
        pointer = &other;
        pthread_create(&worker, NULL, work, &number);
    }
    pthread_join(worker, NULL);
    return *pointer; // expect: memory
}
