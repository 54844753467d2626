/* Nothing that the call might do comes in time. */
#include <pthread.h>

void set_up(void), report(void);
static unsigned counter;

static void *count(void *unused) {
    counter++; // expect: race
    report();
    return unused;
}

int main(void) {
    pthread_t other;
    set_up();
    pthread_create(&other, NULL, count, NULL);
    count(NULL);
    pthread_join(other, NULL);
}
