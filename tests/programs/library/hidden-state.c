#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void *work(void *unused) {
    char text[] = "a";
    time_t epoch = 0;
    strtok(text, ""); // expect: race
    localtime(&epoch); // expect: race
    return NULL;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
