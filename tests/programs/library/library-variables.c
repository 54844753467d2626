/* Calls change the library's variables. */
// apoet: --check assert
#define _GNU_SOURCE
#include <assert.h>
#include <math.h>
#include <netdb.h>
#include <stdlib.h>
#include <time.h>

extern char **environ;

int main(void) {
    long zone = timezone, has_environment = environ != NULL;
    tzset();
    assert(timezone == zone); // expect: possible assert
    signgam = 0;
    lgamma(-0.5);
    assert(signgam == 0); // expect: possible assert
    h_errno = 0;
    gethostbyname("host");
    assert(h_errno == 0); // expect: possible assert
    clearenv();
    assert((environ != NULL) == has_environment); // expect: possible assert
}
