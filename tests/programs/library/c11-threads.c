// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <threads.h>

static mtx_t mutex;
static cnd_t changed;
static tss_t key;
static once_flag once = ONCE_FLAG_INIT;
static int ready;

static void initialize(void) { tss_create(&key, NULL); }

static int work(void *mine) {
    call_once(&once, initialize);
    tss_set(key, mine);
    mtx_lock(&mutex);
    assert(mtx_trylock(&mutex) == thrd_success); // expect: proved
    ready = 1;
    cnd_signal(&changed);
    mtx_unlock(&mutex);
    mtx_unlock(&mutex);
    return tss_get(key) == mine ? -5 : 0;
}

int main(void) {
    thrd_t thread;
    int result;
    mtx_init(&mutex, mtx_plain | mtx_recursive);
    cnd_init(&changed);
    assert(thrd_create(&thread, work, &result) == thrd_success); // expect: proved
    call_once(&once, initialize);
    mtx_lock(&mutex);
    while (!ready) cnd_wait(&changed, &mutex);
    mtx_unlock(&mutex);
    thrd_join(thread, &result);
    assert(result == -5 && tss_get(key) == NULL); // expect: proved
    cnd_destroy(&changed);
    mtx_destroy(&mutex);
}
