/* What <pthread.h> and <semaphore.h> build on the analyzer's own operations.
 *
 * The objects have glibc's sizes, and all zero is unlocked but for a spin lock. Attribute objects have
 * layouts of their own.
 */

typedef unsigned long size_t;

enum { EAGAIN = 11, EINVAL = 22, ENOTSUP = 95, ETIMEDOUT = 110, LP64 = sizeof(long) == 8 };

void *memset(void *target, int byte, size_t size);
int *__errno_location(void);
int pthread_mutex_lock(void *mutex);
int pthread_mutex_trylock(void *mutex);
int pthread_mutex_unlock(void *mutex);
void __VERIFIER_atomic_begin(void);
void __VERIFIER_atomic_end(void);
int __apoet_sem_try(void *semaphore, int timed);
void __apoet_init_lock(void *lock);
int __apoet_once_begin(int *once);
void __apoet_once_end(int *once);
void __apoet_use_stream(void *stream);
void __apoet_at_thread_exit(void (*hook)(void));
void __apoet_approximate(const char *what);
void __apoet_beyond_capacity(const char *what);
void __apoet_unwind(const char *what);
void __apoet_assumes(const char *kind, const char *message);

static int clear(void *object, size_t size) {
    memset(object, 0, size);
    return 0;
}

static int clear_lock(void *lock, size_t size) {
    __apoet_init_lock(lock);
    return clear(lock, size);
}

/* Stores one of the choices 0 to `last`. */
static int choose(unsigned char *setting, int choice, int last) {
    if (choice < 0 || choice > last) return EINVAL;
    *setting = (unsigned char)choice;
    return 0;
}

static int report(int *result, int value) {
    *result = value;
    return 0;
}

/* Threads */

struct thread_attr { int detached, priority; size_t stack_size; unsigned char inherit, policy; };

int pthread_attr_init(struct thread_attr *attr) { return clear(attr, LP64 ? 56 : 36); }
int pthread_attr_getdetachstate(const struct thread_attr *attr, int *state) { return report(state, attr->detached); }

int pthread_attr_setdetachstate(struct thread_attr *attr, int state) {
    return state & ~1 ? EINVAL : report(&attr->detached, state);
}

int pthread_attr_setinheritsched(struct thread_attr *attr, int inherit) { return choose(&attr->inherit, inherit, 1); }

int pthread_attr_getinheritsched(const struct thread_attr *attr, int *inherit) {
    return report(inherit, attr->inherit);
}

int pthread_attr_setschedpolicy(struct thread_attr *attr, int policy) { return choose(&attr->policy, policy, 2); }
int pthread_attr_getschedpolicy(const struct thread_attr *attr, int *policy) { return report(policy, attr->policy); }

int pthread_attr_getschedparam(const struct thread_attr *attr, int *priority) {
    return report(priority, attr->priority);
}

int pthread_attr_setscope(struct thread_attr *attr, int scope) {
    (void)attr;
    return scope == 0 ? 0 : scope == 1 ? ENOTSUP : EINVAL;
}

int pthread_attr_setschedparam(struct thread_attr *attr, const int *priority) {
    int valid = attr->policy == 0 ? *priority == 0 : *priority >= 1 && *priority <= 99;
    return valid ? report(&attr->priority, *priority) : EINVAL;
}

int pthread_attr_setstacksize(struct thread_attr *attr, size_t size) {
    if (size < 16384) return EINVAL;
    attr->stack_size = size;
    return 0;
}

int pthread_attr_setstack(struct thread_attr *attr, void *stack, size_t size) {
    (void)stack;
    __apoet_assumes("retained-pointers", "memory given to a thread as its stack is used for nothing else");
    return pthread_attr_setstacksize(attr, size);
}

int pthread_equal(unsigned long a, unsigned long b) { return a == b; }

/* Locks */

enum { NORMAL, RECURSIVE, ERROR_CHECKING, ADAPTIVE, KIND_INDEX = LP64 ? 4 : 3 };
struct mutex { int words[LP64 ? 10 : 6]; };
struct mutex_attr { unsigned char kind, shared, protocol; };

int pthread_mutexattr_init(struct mutex_attr *attr) { return clear(attr, 4); }
int pthread_mutexattr_settype(struct mutex_attr *attr, int kind) { return choose(&attr->kind, kind, ADAPTIVE); }
int pthread_mutexattr_gettype(const struct mutex_attr *attr, int *kind) { return report(kind, attr->kind); }
int pthread_mutexattr_setpshared(struct mutex_attr *attr, int shared) { return choose(&attr->shared, shared, 1); }
int pthread_mutexattr_getpshared(const struct mutex_attr *attr, int *shared) { return report(shared, attr->shared); }

int pthread_mutexattr_setprotocol(struct mutex_attr *attr, int protocol) {
    return choose(&attr->protocol, protocol, 2);
}

int pthread_mutexattr_getprotocol(const struct mutex_attr *attr, int *protocol) {
    return report(protocol, attr->protocol);
}

int pthread_mutexattr_setrobust(struct mutex_attr *attr, int robust) {
    (void)attr;
    if (robust == 1) {
        __apoet_approximate("a robust mutex");
        __apoet_assumes("robust-mutex", "no thread or process ends while it holds a robust mutex");
    }
    return robust & ~1 ? EINVAL : 0;
}

int pthread_mutex_init(struct mutex *mutex, const struct mutex_attr *attr) {
    clear_lock(mutex, sizeof *mutex);
    if (attr && attr->kind != ADAPTIVE) mutex->words[KIND_INDEX] = attr->kind;
    return 0;
}

/* Zero is not free, as on x86 it is locked. */
int pthread_spin_init(int *lock, ...) {
    enum { FREE = -3 };
    clear_lock(lock, 4);
    return report(lock, FREE);
}

/* The attributes of condition variables, read-write locks and barriers. */
struct attr { unsigned char shared, clock, preference; };

int pthread_condattr_init(struct attr *attr) { return clear(attr, 4); }
int pthread_condattr_setpshared(struct attr *attr, int shared) { return choose(&attr->shared, shared, 1); }
int pthread_condattr_getpshared(const struct attr *attr, int *shared) { return report(shared, attr->shared); }
int pthread_condattr_setclock(struct attr *attr, int clock) { return choose(&attr->clock, clock, 1); }
int pthread_condattr_getclock(const struct attr *attr, int *clock) { return report(clock, attr->clock); }
int pthread_cond_init(void *condition, ...) { return clear(condition, 48); }

int pthread_rwlockattr_init(struct attr *attr) { return clear(attr, 8); }
int pthread_rwlockattr_setpshared(struct attr *attr, int shared) { return choose(&attr->shared, shared, 1); }
int pthread_rwlockattr_getpshared(const struct attr *attr, int *shared) { return report(shared, attr->shared); }
int pthread_rwlockattr_getkind_np(const struct attr *attr, int *kind) { return report(kind, attr->preference); }
int pthread_rwlockattr_setkind_np(struct attr *attr, int kind) { return choose(&attr->preference, kind, 2); }

int pthread_rwlock_init(int *lock, const struct attr *attr) {
    clear_lock(lock, LP64 ? 56 : 32);
    if (attr) lock[LP64 ? 12 : 6] = attr->preference;
    return 0;
}

int pthread_barrierattr_init(struct attr *attr) { return clear(attr, 4); }
int pthread_barrierattr_setpshared(struct attr *attr, int shared) { return choose(&attr->shared, shared, 1); }
int pthread_barrierattr_getpshared(const struct attr *attr, int *shared) { return report(shared, attr->shared); }

int pthread_barrier_init(int *barrier, const struct attr *attr, unsigned count) {
    (void)attr;
    if (count == 0 || count >= 0x7fffffff) return EINVAL;
    clear(barrier, LP64 ? 32 : 20);
    return report(barrier, (int)count);
}

/* Semaphores */

static int fail(int code) {
    *__errno_location() = code;
    return -1;
}

int sem_init(int *semaphore, int shared, unsigned value) {
    (void)shared;
    if (value > 0x7fffffff) return fail(EINVAL);
    clear(semaphore, LP64 ? 32 : 16);
    /* The second word keeps the first count, which says whether the semaphore is a lock. */
    semaphore[1] = (int)value;
    return report(semaphore, (int)value);
}

struct timespec { long seconds, nanoseconds; };

int sem_timedwait(void *semaphore, const struct timespec *deadline) {
    if (deadline->nanoseconds < 0 || deadline->nanoseconds > 999999999) return fail(EINVAL);
    return __apoet_sem_try(semaphore, 1) ? 0 : fail(ETIMEDOUT);
}

int sem_clockwait(void *semaphore, int clock, const struct timespec *deadline) {
    return clock & ~1 ? fail(EINVAL) : sem_timedwait(semaphore, deadline);
}

int sem_trywait(void *semaphore) { return __apoet_sem_try(semaphore, 0) ? 0 : fail(EAGAIN); }
int sem_getvalue(_Atomic int *semaphore, int *value) { return report(value, *semaphore); }

/* The locks of streams: a recursive mutex for each stream that is ever locked by hand. */

enum { MAX_STREAMS = 8 };
static void *locked_streams[MAX_STREAMS];
static struct mutex stream_locks[MAX_STREAMS] = {[0 ... MAX_STREAMS - 1] = {{[KIND_INDEX] = RECURSIVE}}};

static __thread void *held_streams[MAX_STREAMS];
static __thread unsigned held_levels[MAX_STREAMS];

static int slot_of(void *stream) {
    __apoet_assumes("stream-locks", "input and output do not wait for a stream that flockfile has locked");
    __apoet_use_stream(stream);
    int slot = 0;
    __VERIFIER_atomic_begin();
    while (slot < MAX_STREAMS && locked_streams[slot] && locked_streams[slot] != stream) slot++;
    if (slot < MAX_STREAMS) locked_streams[slot] = stream;
    else __apoet_beyond_capacity("flockfile on more than 8 streams");
    __VERIFIER_atomic_end();
    return slot;
}

static int lock_stream(void *stream, int waits) {
    int slot = slot_of(stream);
    int status = waits ? pthread_mutex_lock(stream_locks + slot) : pthread_mutex_trylock(stream_locks + slot);
    if (status == 0 && held_levels[slot]++ == 0) held_streams[slot] = stream;
    return status;
}

void flockfile(void *stream) { lock_stream(stream, 1); }
int ftrylockfile(void *stream) { return lock_stream(stream, 0); }

void funlockfile(void *stream) {
    int slot = slot_of(stream);
    if (pthread_mutex_unlock(stream_locks + slot) == 0 && --held_levels[slot] == 0) held_streams[slot] = 0;
}

int __apoet_holds_stream(void *stream) {
    for (int slot = 0; slot < MAX_STREAMS; slot++)
        if (held_streams[slot] == stream) return 1;
    return 0;
}

/* Keys and cleanup handlers, which both act when a thread exits. No key is given out twice. */

enum { MAX_KEYS = 64, DESTRUCTOR_ROUNDS = 4 };
typedef void destructor(void *);

static _Atomic unsigned key_count;
static _Atomic int key_is_live[MAX_KEYS];
static destructor *_Atomic key_destructors[MAX_KEYS];
static __thread void *key_values[MAX_KEYS];
static __thread unsigned keys_in_use;
static __thread int cleanup_depth;

static void finish_thread(void) {
    /* glibc reaches a pushed handler by `longjmp`. */
    if (cleanup_depth > 0) __apoet_unwind("pthread_exit under pthread_cleanup_push or pthread_once");
    for (int round = 0; round < DESTRUCTOR_ROUNDS; round++) {
        unsigned count = keys_in_use;
        keys_in_use = 0;
        for (unsigned key = 0; key < count; key++) {
            void *value = key_values[key];
            if (!value) continue;
            key_values[key] = 0;
            destructor *destroy = key_destructors[key];
            if (destroy) destroy(value);
        }
    }
}

int pthread_key_create(unsigned *result, destructor *destroy) {
    unsigned key = key_count++;
    if (key >= MAX_KEYS) __apoet_beyond_capacity("more than 64 thread-specific keys");
    key_destructors[key] = destroy;
    key_is_live[key] = 1;
    *result = key;
    return 0;
}

int pthread_key_delete(unsigned key) {
    if (key >= MAX_KEYS || !key_is_live[key]) return EINVAL;
    key_is_live[key] = 0;
    key_destructors[key] = 0;
    return 0;
}

int pthread_setspecific(unsigned key, void *value) {
    if (key >= MAX_KEYS || !key_is_live[key]) return EINVAL;
    key_values[key] = value;
    if (key >= keys_in_use) keys_in_use = key + 1;
    __apoet_at_thread_exit(finish_thread);
    return 0;
}

void *pthread_getspecific(unsigned key) {
    return key < MAX_KEYS && key_values[key] && key_is_live[key] ? key_values[key] : 0;
}

/* `pthread_cleanup_pop` calls the handler itself, so only the depth matters here. */
void __pthread_register_cancel(void *frame) {
    (void)frame;
    cleanup_depth++;
    __apoet_at_thread_exit(finish_thread);
}

void __pthread_unregister_cancel(void *frame) { (void)frame; cleanup_depth--; }
void __pthread_register_cancel_defer(void *frame) { __pthread_register_cancel(frame); }
void __pthread_unregister_cancel_restore(void *frame) { __pthread_unregister_cancel(frame); }

/* As in glibc, a cleanup handler stands ready in case `initialize` exits the thread. */
int pthread_once(int *once, void (*initialize)(void)) {
    if (__apoet_once_begin(once)) {
        __pthread_register_cancel(0);
        initialize();
        __pthread_unregister_cancel(0);
        __apoet_once_end(once);
    }
    return 0;
}

static __thread unsigned char cancel_state, cancel_type;

static int exchange(unsigned char *setting, int choice, int *old) {
    if (old && !(choice & ~1)) *old = *setting;
    return choose(setting, choice, 1);
}

int pthread_setcancelstate(int state, int *old) { return exchange(&cancel_state, state, old); }
int pthread_setcanceltype(int type, int *old) { return exchange(&cancel_type, type, old); }
