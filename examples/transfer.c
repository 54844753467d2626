/* A transfer locks its source and then its target, so two opposite transfers can block each other. */
#include <assert.h>
#include <pthread.h>

struct account {
    pthread_mutex_t lock;
    int balance;
};

struct order {
    struct account *from, *to;
    int amount;
};

static struct account checking = { PTHREAD_MUTEX_INITIALIZER, 100 };
static struct account savings = { PTHREAD_MUTEX_INITIALIZER, 500 };

static void *transfer(void *argument)
{
    struct order *order = argument;
    pthread_mutex_lock(&order->from->lock);
    pthread_mutex_lock(&order->to->lock);
    if (order->from->balance >= order->amount) {
        order->from->balance -= order->amount;
        order->to->balance += order->amount;
    }
    pthread_mutex_unlock(&order->to->lock);
    pthread_mutex_unlock(&order->from->lock);
    return NULL;
}

int main(void)
{
    struct order save = { &checking, &savings, 80 };
    struct order spend = { &savings, &checking, 200 };
    pthread_t first, second;
    pthread_create(&first, NULL, transfer, &save);
    pthread_create(&second, NULL, transfer, &spend);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    assert(checking.balance + savings.balance == 600);
    return 0;
}
