/* What is done through an address that has left the process cannot be followed. */
// apoet: --check race
// verdict: unknown
#include <pthread.h>
#include <unistd.h>

int ends[2], counter;

static void *receive(void *unused) {
    int *target;
    if (read(ends[0], &target, sizeof target) == sizeof target)
        ++*target;
    return unused;
}

int main(void) {
    pthread_t receiver;
    int *target = &counter;
    pipe(ends);
    pthread_create(&receiver, NULL, receive, NULL);
    write(ends[1], &target, sizeof target);
    counter++;
    pthread_join(receiver, NULL);
}
