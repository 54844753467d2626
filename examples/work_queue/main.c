/* Workers add up the squares of the numbers that they take from a queue. */
#include <assert.h>
#include <stddef.h>

#include "queue.h"

enum { WORKERS = 2, JOBS = 3 };

static struct queue queue = QUEUE_INITIALIZER;

static void *worker(void *result)
{
    int *sum = result;
    for (int job; queue_pop(&queue, &job);)
        *sum += job * job;
    return NULL;
}

int main(void)
{
    pthread_t workers[WORKERS];
    int sums[WORKERS] = { 0 };
    for (int i = 0; i < WORKERS; i++)
        pthread_create(&workers[i], NULL, worker, &sums[i]);

    for (int job = 1; job <= JOBS; job++)
        queue_push(&queue, job);
    queue_close(&queue);

    int total = 0;
    for (int i = 0; i < WORKERS; i++) {
        pthread_join(workers[i], NULL);
        total += sums[i];
    }
    assert(total == 1 + 4 + 9);
    return 0;
}
