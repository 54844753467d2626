/* A pointer that is copied a byte at a time still leads to its target. */
// apoet: --engine modular --check race
#include <pthread.h>

int counter, *original = &counter, *copy;

void *work(void *unused) {
    (*copy)++; // expect: possible race
    return 0;
}

int main(void) {
    for (unsigned i = 0; i < sizeof copy; i++) ((char *)&copy)[i] = ((char *)&original)[i];
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_create(&thread, 0, work, 0);
}
