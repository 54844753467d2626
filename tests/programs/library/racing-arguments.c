#include <pthread.h>
#include <stdio.h>
#include <string.h>

static char name[8] = "old";

static void *rename_it(void *unused) {
    strcpy(name, "new"); // expect: race
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, rename_it, NULL);
    printf("%s\n", name); // expect: race
    pthread_join(thread, NULL);
}
