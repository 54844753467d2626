/* The two calls may well be a lock, so no run shows a failure. */
// apoet: --check race,assert
#include <assert.h>
#include <pthread.h>

void enter(void), leave(void);
static int counter;

static void *count(void *unused) {
    enter();
    counter++; // expect: possible race
    leave();
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, count, NULL);
    count(NULL);
    pthread_join(other, NULL);
    assert(counter == 2); // expect: possible assert
}
