/* `malloc` may give the address of the block that another thread has freed. */
// apoet: --check assert
// apoet: --check assert --engine unfolding --no-cutoffs
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

int *_Atomic top;

static int *numbered(int number) {
    int *block = malloc(sizeof *block);
    *block = number;
    return block;
}

static void *replace(void *unused) {
    free(atomic_exchange(&top, NULL));
    top = numbered(2);
    return unused;
}

int main(void) {
    pthread_t other;
    int *first = top = numbered(1);
    pthread_create(&other, NULL, replace, NULL);
    int *seen = first;
    if (atomic_compare_exchange_strong(&top, &seen, NULL))
        assert(*first == 1); // expect: assert
    pthread_join(other, NULL);
}
