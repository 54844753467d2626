#include <pthread.h>

int __VERIFIER_nondet_int(void);

static void *work(void *unused) { return NULL; }

int main(void) {
    pthread_t thread;
    pthread_attr_t attr;
    pthread_attr_init(&attr);
    if (__VERIFIER_nondet_int()) {
        pthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED);
        pthread_create(&thread, &attr, work, NULL);
        pthread_join(thread, NULL); // expect: sync-misuse
    } else {
        pthread_create(&thread, &attr, work, NULL);
        pthread_join(thread, NULL);
        pthread_join(thread, NULL); // expect: sync-misuse
    }
}
