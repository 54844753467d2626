// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <time.h>
#include <sys/time.h>

int main(void) {
    struct timespec now, invalid = {0, 1000000000};
    struct timeval coarse;
    assert(clock_gettime(CLOCK_MONOTONIC, &now) == 0 && now.tv_nsec < 1000000000); // expect: proved
    assert(gettimeofday(&coarse, NULL) == 0 && coarse.tv_usec < 1000000); // expect: proved
    assert(time(NULL) >= 0); // expect: proved
    assert(nanosleep(&invalid, NULL) == -1); // expect: proved
}
