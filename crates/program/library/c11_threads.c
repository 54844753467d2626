/* <threads.h>, on top of POSIX threads as in glibc. */

typedef unsigned long thrd_t;

enum { ENOMEM = 12, EBUSY = 16, ETIMEDOUT = 110 };
enum { thrd_success, thrd_busy, thrd_error, thrd_nomem, thrd_timedout };
enum { mtx_recursive = 1 };

void *malloc(unsigned long size);
void free(void *block);
int pthread_create(thrd_t *thread, const void *attr, void *(*run)(void *), void *argument);
int pthread_join(thrd_t thread, void **result);
int pthread_detach(thrd_t thread);
void pthread_exit(void *result);
thrd_t pthread_self(void);
int pthread_once(int *once, void (*initialize)(void));
int pthread_mutexattr_settype(void *attr, int kind);
int pthread_mutex_init(void *mutex, const void *attr);
int pthread_mutex_lock(void *mutex);
int pthread_mutex_trylock(void *mutex);
int pthread_mutex_timedlock(void *mutex, const void *deadline);
int pthread_mutex_unlock(void *mutex);
int pthread_mutex_destroy(void *mutex);
int pthread_cond_init(void *condition, ...);
int pthread_cond_wait(void *condition, void *mutex);
int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline);
int pthread_cond_signal(void *condition);
int pthread_cond_broadcast(void *condition);
int pthread_cond_destroy(void *condition);
int pthread_key_create(unsigned *key, void (*destroy)(void *));
int pthread_key_delete(unsigned key);
int pthread_setspecific(unsigned key, void *value);
void *pthread_getspecific(unsigned key);
int nanosleep(const void *time, ...);

static int status(int code) {
    if (code == 0) return thrd_success;
    return code == EBUSY ? thrd_busy : code == ETIMEDOUT ? thrd_timedout : code == ENOMEM ? thrd_nomem : thrd_error;
}

/* A C11 thread returns an `int` and a POSIX one a pointer, so it starts in an adapter. */
struct start { int (*run)(void *); void *argument; };

static void *start_thread(void *block) {
    struct start start = *(struct start *)block;
    free(block);
    return (void *)(long)start.run(start.argument);
}

int thrd_create(thrd_t *thread, int (*run)(void *), void *argument) {
    struct start *start = malloc(sizeof *start);
    if (!start) return thrd_nomem;
    start->run = run;
    start->argument = argument;
    int code = pthread_create(thread, 0, start_thread, start);
    if (code) free(start);
    return status(code);
}

int thrd_join(thrd_t thread, int *result) {
    void *value;
    int code = pthread_join(thread, &value);
    if (code == 0 && result) *result = (int)(long)value;
    return status(code);
}

int thrd_detach(thrd_t thread) { return status(pthread_detach(thread)); }
void thrd_exit(int result) { pthread_exit((void *)(long)result); }
thrd_t thrd_current(void) { return pthread_self(); }
int thrd_equal(thrd_t a, thrd_t b) { return a == b; }
int thrd_sleep(const void *time, ...) { return nanosleep(time) ? -2 : 0; }
void call_once(int *once, void (*initialize)(void)) { pthread_once(once, initialize); }

int mtx_init(void *mutex, int type) {
    unsigned char attr[4] = {0};
    pthread_mutexattr_settype(attr, type & mtx_recursive);
    return status(pthread_mutex_init(mutex, attr));
}

int mtx_lock(void *mutex) { return status(pthread_mutex_lock(mutex)); }
int mtx_trylock(void *mutex) { return status(pthread_mutex_trylock(mutex)); }
int mtx_timedlock(void *mutex, const void *deadline) { return status(pthread_mutex_timedlock(mutex, deadline)); }
int mtx_unlock(void *mutex) { return status(pthread_mutex_unlock(mutex)); }
void mtx_destroy(void *mutex) { pthread_mutex_destroy(mutex); }

int cnd_init(void *condition) { return status(pthread_cond_init(condition)); }
int cnd_wait(void *condition, void *mutex) { return status(pthread_cond_wait(condition, mutex)); }

int cnd_timedwait(void *condition, void *mutex, const void *deadline) {
    return status(pthread_cond_timedwait(condition, mutex, deadline));
}

int cnd_signal(void *condition) { return status(pthread_cond_signal(condition)); }
int cnd_broadcast(void *condition) { return status(pthread_cond_broadcast(condition)); }
void cnd_destroy(void *condition) { pthread_cond_destroy(condition); }

int tss_create(unsigned *key, void (*destroy)(void *)) { return status(pthread_key_create(key, destroy)); }
int tss_set(unsigned key, void *value) { return status(pthread_setspecific(key, value)); }
void *tss_get(unsigned key) { return pthread_getspecific(key); }
void tss_delete(unsigned key) { pthread_key_delete(key); }
