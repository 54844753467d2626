/* Two accesses conflict if they share a byte, wherever each starts. */
// apoet: --engine unfolding --check race
// apoet: --engine counting --check race
#include <pthread.h>

union { int whole; char bytes[4]; } shared;

static void *write_byte(void *unused) {
    shared.bytes[2] = 1; // expect: race
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, write_byte, NULL);
    return shared.whole;
}
