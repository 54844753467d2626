/* `sizeof lock` is that of the pointer, so the kind of the mutex stays unset. */
// apoet: --check sync-misuse
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    pthread_mutex_t *lock = malloc(sizeof *lock);
    if (!lock) return 1;
    memset(lock, 0, sizeof lock);
    pthread_mutex_lock(lock); // expect: sync-misuse
}
