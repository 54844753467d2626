#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *work(void *unused) {
    char text[] = "a b", *rest;
    strtok_r(text, " ", &rest);
    printf("%s %d\n", text, rand());
    getenv("HOME");
    errno = 0;
    errno++;
    assert(errno == 1); // expect: proved
    return NULL;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, work, NULL);
    pthread_create(&second, NULL, work, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
