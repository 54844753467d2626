/* Clients borrow connections from a fixed pool, for as long as the server runs. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

enum { CONNECTIONS = 2, CLIENTS = 3, MAX_REQUEST = 4096 };

static struct {
    pthread_mutex_t lock;
    int in_use;
    int largest_request;
} pool = { .lock = PTHREAD_MUTEX_INITIALIZER };

static int borrow(void)
{
    pthread_mutex_lock(&pool.lock);
    int granted = pool.in_use < CONNECTIONS;
    if (granted)
        pool.in_use++;
    assert(pool.in_use <= CONNECTIONS);
    pthread_mutex_unlock(&pool.lock);
    return granted;
}

static void give_back(int request)
{
    pthread_mutex_lock(&pool.lock);
    assert(pool.in_use > 0);
    pool.in_use--;
    if (request > pool.largest_request)
        pool.largest_request = request;
    assert(pool.largest_request < MAX_REQUEST);
    pthread_mutex_unlock(&pool.lock);
}

static void *client(void *unused)
{
    for (;;) {
        if (borrow())
            give_back(rand() % MAX_REQUEST);
    }
    return unused;
}

int main(void)
{
    pthread_t clients[CLIENTS];
    for (int i = 0; i < CLIENTS; i++)
        pthread_create(&clients[i], NULL, client, NULL);
    for (int i = 0; i < CLIENTS; i++)
        pthread_join(clients[i], NULL);
    return 0;
}
