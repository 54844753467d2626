#ifndef QUEUE_H
#define QUEUE_H

#include <pthread.h>
#include <stdbool.h>

enum { QUEUE_SLOTS = 2 };

/* A bounded queue of jobs, for any number of producers and workers. */
struct queue {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    int jobs[QUEUE_SLOTS];
    int first, count;
    bool closed;
};

#define QUEUE_INITIALIZER { .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER }

/* Waits for a free slot. */
void queue_push(struct queue *queue, int job);

/* Waits for a job. Returns false once the queue is closed and empty. */
bool queue_pop(struct queue *queue, int *job);

void queue_close(struct queue *queue);

#endif
