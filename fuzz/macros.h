/* Stands in for the system's headers in the seeds, which need only be accepted. */
#define NULL ((void *)0)
#define assert(condition) ((condition) ? (void)0 : __builtin_trap())
#define offsetof __builtin_offsetof
#define bool _Bool
#define true 1
#define false 0
#define size_t unsigned long
#define intptr_t long
#define uint8_t unsigned char
#define uint32_t unsigned
#define uint64_t unsigned long long
#define va_list __builtin_va_list
#define va_start __builtin_va_start
#define va_arg __builtin_va_arg
#define va_end __builtin_va_end
#define pthread_t long
#define pthread_mutex_t int
#define pthread_cond_t int
#define pthread_rwlock_t int
#define sem_t int
#define PTHREAD_MUTEX_INITIALIZER {0}
#define PTHREAD_COND_INITIALIZER {0}
#define PTHREAD_RWLOCK_INITIALIZER {0}
#define atomic_int _Atomic int
#define memory_order_relaxed 0
#define memory_order_acquire 2
#define memory_order_release 3
#define atomic_load_explicit __atomic_load_n
#define atomic_store_explicit __atomic_store_n
#define atomic_fetch_add(object, value) __atomic_fetch_add(object, value, 5)
#define atomic_compare_exchange_strong(object, old, new) __atomic_compare_exchange_n(object, old, new, 0, 5, 5)
