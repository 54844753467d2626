/* A second run of the loop hands the same elements out again. */
// apoet: --engine modular --check race
#include <pthread.h>

int __VERIFIER_nondet_int(void);

int results[100];

void *work(void *result) {
    *(int *)result = 1; // expect: race
    return 0;
}

int main(void) {
    pthread_t thread;
    while (__VERIFIER_nondet_int())
        for (int i = 0; i < 100; i++) pthread_create(&thread, 0, work, &results[i]);
}
