/* A condition variable on which nobody waits is bound to no mutex. */
// verdict: safe
#include <pthread.h>
#include <time.h>

pthread_mutex_t locks[2];
pthread_cond_t changed;

int main(void) {
    struct timespec deadline = {0};
    for (int index = 0; index < 2; index++) {
        pthread_mutex_lock(&locks[index]);
        pthread_cond_timedwait(&changed, &locks[index], &deadline);
        pthread_mutex_unlock(&locks[index]);
    }
}
