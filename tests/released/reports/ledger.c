#include <assert.h>
#include <pthread.h>

int balance, hits, outside(void);

void *deposit(void *arg) {
    balance = 1;
    // apoet: allow race -- only a statistic
    hits = 1;
    return arg;
}

int main(void) {
    int answer = outside();
    pthread_t other;
    pthread_create(&other, 0, deposit, 0);
    deposit(0);
    pthread_join(other, 0);
    assert(balance == 1);
    assert(answer != 12345);
}
