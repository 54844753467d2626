// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <pthread.h>

static pthread_t main_thread;

static void *work(void *result) {
    assert(!pthread_equal(pthread_self(), main_thread)); // expect: proved
    pthread_exit(result);
}

int main(void) {
    pthread_t thread;
    pthread_attr_t attr;
    void *result;
    main_thread = pthread_self();
    pthread_attr_init(&attr);
    assert(pthread_attr_setstacksize(&attr, 1 << 20) == 0); // expect: proved
    pthread_create(&thread, &attr, work, &attr);
    pthread_join(thread, &result);
    assert(result == &attr); // expect: proved
    pthread_attr_destroy(&attr);

    pthread_create(&thread, NULL, work, NULL);
    assert(pthread_detach(thread) == 0); // expect: proved
}
