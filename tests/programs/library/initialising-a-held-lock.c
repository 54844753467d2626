/* A lock may be initialised beside one that is held, but not while it is held itself. */
// apoet: --check sync-misuse
// apoet: --check sync-misuse --engine modular
// apoet: --check sync-misuse --engine counting
#include <pthread.h>

pthread_mutex_t locks[2];

int main(void) {
    pthread_mutex_lock(&locks[0]);
    pthread_mutex_init(&locks[1], NULL);
    pthread_mutex_init(&locks[0], NULL); // expect: sync-misuse
}
