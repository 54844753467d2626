#include <pthread.h>

void abort(void);

static int argument_count;
static char **arguments;

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* Arithmetic that is defined for all operands. */
#define GUARDED(a, op, b) ({ __auto_type n = (a); __auto_type d = (b); d == 0 || d == -1 ? n : n op d; })
#define WHOLE(type, x) ({ double r = (x); r > -1 && r < 100 ? (type)r : r > -2e9 && r < 2e9 ? (type)(int)r : 0; })

static void *idle(void *unused) { return unused; }

static void in_a_thread(void *(*run)(void *)) {
    pthread_t first, second;
    pthread_create(&first, 0, idle, 0);
    pthread_create(&second, 0, run, 0);
    pthread_join(first, 0);
    pthread_join(second, 0);
}
