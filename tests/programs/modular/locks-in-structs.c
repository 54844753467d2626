/* The lock of an object guards that object, and no other. */
// apoet: --engine modular --check race
#include <pthread.h>

int __VERIFIER_nondet_int(void);

struct account { pthread_mutex_t lock; int balance, visits; } accounts[50];
pthread_mutex_t row_locks[50];
int rows[50];

static void add(struct account *account) { account->balance++; } // expect: proved race

void *work(void *unused) {
    unsigned own = __VERIFIER_nondet_int() % 50u, other = __VERIFIER_nondet_int() % 50u;
    struct account *account = &accounts[own];
    pthread_mutex_lock(&account->lock);
    add(account);
    accounts[other].visits++; // expect: race
    pthread_mutex_unlock(&account->lock);
    pthread_mutex_lock(&row_locks[own]);
    rows[own]++; // expect: proved race
    pthread_mutex_unlock(&row_locks[own]);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
