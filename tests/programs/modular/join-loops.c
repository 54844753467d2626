/* A loop with as many rounds joins all that another has started. One with a round less does not. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

int joined, left_over;

void *read_joined(void *unused) { return (void *)(long)joined; }
void *read_left_over(void *unused) { return (void *)(long)left_over; } // expect: race

int main(void) {
    int count = __VERIFIER_nondet_int();
    if (count < 1 || count > 1000) return 0;
    pthread_t *threads = malloc(count * sizeof *threads);
    for (int i = 0; i < count; i++) pthread_create(&threads[i], 0, read_joined, 0);
    for (int i = 0; i < count; i++) pthread_join(threads[i], 0);
    joined = 1; // expect: proved race
    for (int i = 0; i < count; i++) pthread_create(&threads[i], 0, read_left_over, 0);
    for (int i = 1; i < count; i++) pthread_join(threads[i], 0);
    left_over = 1;
}
