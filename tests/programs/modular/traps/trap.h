/* Each program here can fail. The search would show that, and so hide a wrong proof. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

int __VERIFIER_nondet_int(void);

/* Only an input that no search guesses gets past this. */
static void evade_search(void) {
    unsigned input = __VERIFIER_nondet_int(), secret = 123456789;
    if ((input * 2654435761u ^ input >> 7) != (secret * 2654435761u ^ secret >> 7)) abort();
}
