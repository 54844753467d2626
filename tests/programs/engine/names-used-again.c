/* A new local may get the name of one that has ended, but inherits neither its pointers nor its readers. */
// apoet: --engine unfolding
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>

static int *leak_local(int uses_argument, ...) {
    int local = 0, *address = &local;
    va_list arguments;
    va_start(arguments, uses_argument);
    if (uses_argument) *va_arg(arguments, int *) = 1; // expect: memory
    va_end(arguments);
    return address;
}

static void use_lock(int unlocks) {
    pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
    if (unlocks) pthread_rwlock_unlock(&lock); // expect: sync-misuse
    else pthread_rwlock_rdlock(&lock);
}

int main(void) {
    if (rand()) leak_local(1, leak_local(0));
    use_lock(0);
    use_lock(1);
}
