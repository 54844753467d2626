/* The same name is not the same bound once it has been assigned. */
// apoet: --engine modular --check race
#include <pthread.h>

int __VERIFIER_nondet_int(void);

int count, first, second;

void *read_first(void *unused) { return (void *)(long)first; } // expect: race
void *read_second(void *unused) { return (void *)(long)second; } // expect: race

int main(void) {
    pthread_t threads[100], others[100];
    int own = count = __VERIFIER_nondet_int();
    if (own < 1 || own > 100) return 0;
    for (int i = 0; i < count; i++) pthread_create(&threads[i], 0, read_first, 0);
    count--;
    for (int i = 0; i < count; i++) pthread_join(threads[i], 0);
    first = 1;
    for (int i = 0; i < own; i++) pthread_create(&others[i], 0, read_second, 0);
    own--;
    for (int i = 0; i < own; i++) pthread_join(others[i], 0);
    second = 1;
}
