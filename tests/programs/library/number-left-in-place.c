/* A call that may write a pointer may also leave the number that was there. */
#include <assert.h>
#include <stdlib.h>
#include <time.h>

int main(void) {
    struct tm parts = {.tm_zone = (char *)1};
    if (rand() != 7) localtime_r(&(time_t){0}, &parts);
    assert(parts.tm_zone != (char *)1); // expect: assert
}
