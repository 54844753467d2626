/* Other analyzers warn of this program, rightly and wrongly. Their reports lie beside it. */
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER, journal = PTHREAD_MUTEX_INITIALIZER;
static int hits, capacity, *slots;

static void *look_up(void *unused) {
    int per_slot = 0;
    if (capacity > 0) per_slot = capacity;
    int slot = 100 / per_slot % 4;
    pthread_mutex_lock(&table);
    pthread_mutex_lock(&journal);
    slots[slot] = 1;
    pthread_mutex_unlock(&journal);
    pthread_mutex_unlock(&table);
    hits = 1;
    return unused;
}

static void flush(void) {
    char *line = malloc(80);
    pthread_mutex_lock(&journal);
    pthread_mutex_lock(&table);
    int used = slots[0];
    used = slots[1];
    line[0] = 0;
    pthread_mutex_unlock(&table);
    pthread_mutex_unlock(&journal);
}

int main(void) {
    pthread_t first, second;
    capacity = 4;
    slots = calloc(4, sizeof *slots);
    pthread_create(&first, NULL, look_up, NULL);
    pthread_create(&second, NULL, look_up, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    flush();
    free(slots);
}
