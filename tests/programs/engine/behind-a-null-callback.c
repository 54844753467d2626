/* No execution gets past the call, so nothing has looked at the race. */
// apoet: --check race
// apoet: --check race -DHANDLE
// verdict: unknown
#include <pthread.h>

void (*prepare)(void);
int counter;

static void *count(void *unused) {
    counter++; // expect: possible race
    return unused;
}

int main(void) {
    pthread_t other;
#ifdef HANDLE
    pthread_join(other, NULL);
#else
    prepare();
#endif
    pthread_create(&other, NULL, count, NULL);
    counter++;
    pthread_join(other, NULL);
}
