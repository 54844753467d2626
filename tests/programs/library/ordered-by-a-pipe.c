/* The read waits for the write. That is not followed, so no run may confirm the race. */
// apoet: --check race
#include <pthread.h>
#include <unistd.h>

int ends[2], data;

static void *produce(void *unused) {
    data = 1; // expect: possible race
    write(ends[1], "", 1);
    return unused;
}

int main(void) {
    pthread_t producer;
    char token;
    if (pipe(ends) != 0) return 1;
    pthread_create(&producer, NULL, produce, NULL);
    return read(ends[0], &token, 1) == 1 ? data : 0;
}
