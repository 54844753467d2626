/* The lock of an object protects nothing if each user resets it. */
// apoet: --check race
#include <pthread.h>
#include <string.h>

static struct { pthread_mutex_t lock; int value; } object;
static pthread_mutex_t gate;

static void *work(void *unused) {
    pthread_mutex_lock(&gate);
    memset(&object.lock, 0, sizeof object.lock);
    pthread_mutex_lock(&object.lock);
    pthread_mutex_unlock(&gate);
    object.value = 1; // expect: race
    return unused;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, 0, work, 0);
    pthread_create(&second, 0, work, 0);
}
