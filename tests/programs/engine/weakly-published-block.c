/* A relaxed store orders neither the birth of a block nor what was written to it. */
// apoet: --check race '-DUSE=free(text)'
// apoet: --check race '-DUSE=free(realloc(text,9))'
// apoet: --check race '-DUSE=say("%s",text)'
// apoet: --check race '-DUSE=puts(text)'
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

char *_Atomic slot;

void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
}

static void *publish(void *unused) {
    char *text = calloc(2, 1); // expect: race
    atomic_store_explicit(&slot, text, memory_order_relaxed);
    return unused;
}

int main(void) {
    pthread_t publisher;
    pthread_create(&publisher, NULL, publish, NULL);
    char *text = atomic_load_explicit(&slot, memory_order_acquire);
    if (text) USE;
    pthread_join(publisher, NULL);
}
