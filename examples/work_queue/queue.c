#include "queue.h"

void queue_push(struct queue *queue, int job)
{
    pthread_mutex_lock(&queue->lock);
    while (queue->count == QUEUE_SLOTS)
        pthread_cond_wait(&queue->changed, &queue->lock);
    queue->jobs[(queue->first + queue->count) % QUEUE_SLOTS] = job;
    queue->count++;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

bool queue_pop(struct queue *queue, int *job)
{
    pthread_mutex_lock(&queue->lock);
    while (queue->count == 0 && !queue->closed)
        pthread_cond_wait(&queue->changed, &queue->lock);
    bool found = queue->count > 0;
    if (found) {
        *job = queue->jobs[queue->first];
        queue->first = (queue->first + 1) % QUEUE_SLOTS;
        queue->count--;
        pthread_cond_broadcast(&queue->changed);
    }
    pthread_mutex_unlock(&queue->lock);
    return found;
}

void queue_close(struct queue *queue)
{
    queue->closed = true;
    pthread_cond_broadcast(&queue->changed);
}
