/* The auditor takes the ledger's lock. The teller forgets to. */
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER;
static struct { long number, balance; } account = { 4711, 100 };

static void *deposit(void *amount)
{
    account.balance += *(long *)amount;
    return NULL;
}

static void *audit(void *seen)
{
    pthread_mutex_lock(&ledger);
    *(long *)seen = account.balance;
    pthread_mutex_unlock(&ledger);
    return NULL;
}

int main(void)
{
    long amount = 25, seen;
    pthread_t teller, auditor;
    pthread_create(&teller, NULL, deposit, &amount);
    pthread_create(&auditor, NULL, audit, &seen);
    pthread_join(teller, NULL);
    pthread_join(auditor, NULL);
    printf("audited %ld, now %ld\n", seen, account.balance);
    return 0;
}
