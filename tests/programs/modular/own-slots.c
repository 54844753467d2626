/* Each thread has an element of its own, but not the next one. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

struct job { int input, output; };
int by_index[1001], neighbours[1001];

void *by_pointer(void *raw) {
    struct job *job = raw;
    job->output = job->input; // expect: proved race
    return 0;
}

void *by_number(void *raw) {
    long index = (long)raw;
    by_index[index] = 1; // expect: proved race
    neighbours[index] = neighbours[index + 1]; // expect: race
    return 0;
}

int main(void) {
    int count = __VERIFIER_nondet_int();
    if (count < 0 || count > 1000) return 0;
    struct job *jobs = malloc(count * sizeof *jobs);
    pthread_t thread;
    for (int i = 0; i < count; i++) {
        jobs[i].input = i;
        pthread_create(&thread, 0, by_pointer, &jobs[i]);
    }
    for (long i = 0; i < count; i++) pthread_create(&thread, 0, by_number, (void *)i);
}
