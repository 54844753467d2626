/* A callee is refused a lock that its caller holds, and then releases it. */
// apoet: --engine modular --check race --widening 0
// verdict: unknown
#include "trap.h"
pthread_mutex_t m, o[7];
int g, k;

void f(int n) {
    for (int i = 0; i < n; i++)
        ;
    if (n == 9) {
        pthread_mutex_lock(&m);
        pthread_mutex_unlock(&m);
    }
}

void *w(void *x) {
    pthread_mutex_lock(&m);
    g++; // expect: possible race
    pthread_mutex_unlock(&m);
    return 0;
}

#define X(i)                                                                                                 \
    pthread_mutex_lock(&o[i]);                                                                               \
    f(0);                                                                                                    \
    pthread_mutex_unlock(&o[i]);

int main() {
    evade_search();
    pthread_t t;
    pthread_mutexattr_t a;
    pthread_mutexattr_init(&a);
    pthread_mutexattr_settype(&a, PTHREAD_MUTEX_ERRORCHECK);
    pthread_mutex_init(&m, &a);
    pthread_create(&t, 0, w, 0);
    X(0) X(1) X(2) X(3) X(4) X(5) X(6) pthread_mutex_lock(&m);
    f(9);
    g++;
    pthread_join(t, 0);
}
