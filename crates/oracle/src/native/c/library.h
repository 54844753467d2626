#include <arpa/inet.h>
#include <ctype.h>
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <error.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <getopt.h>
#include <glob.h>
#include <grp.h>
#include <iconv.h>
#include <inttypes.h>
#include <libgen.h>
#include <locale.h>
#include <malloc.h>
#include <math.h>
#include <netdb.h>
#include <poll.h>
#include <pwd.h>
#include <regex.h>
#include <sched.h>
#include <search.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/times.h>
#include <sys/uio.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <termios.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>
#include <wctype.h>

/* Memory with known contents, so that a write which the analysis lacks shows. */
#define OBJECT(type, name) KEPT __typeof__(type) name; memset(&name, 'z', sizeof name)
#define BUFFER(name, size) OBJECT(char[size], name)
#define TEXT(name, literal) BUFFER(name, 64); memcpy(name, literal, sizeof(literal))
#define STREAM(name, path, mode) FILE *name = fopen(path, mode); if (!name) return
#define CHANNEL(name) int name[2]; if (socketpair(AF_UNIX, SOCK_DGRAM, 0, name) || write(name[1], "datagram", 8) != 8) return

/* These are in the recorder, which the analysis does not see. */
struct chain { struct chain *next; int *value; };
extern int outside_global;
int outside_count(void);
void outside_fill(void *target, int size);
void outside_walk(struct chain *chain);
int *outside_pick(int *first, int *second);
void outside_link(int **place, int *target);
void outside_call(void (*callback)(void *), void *argument);
int described_fill(void *target, int size);
char *described_name(char *target);
void described_deep(struct chain *chain);
void described_object(long *target, const long *source);
char *described_new(int count, int size);
void described_release(void *block);
int described_pure(int number);

static long offset(const void *pointer, const void *base) { return pointer ? (char *)pointer - (char *)base : -1; }
static int sign(long number) { return (number > 0) - (number < 0); }
static int by_tens(const void *a, const void *b) { return *(const int *)a / 10 - *(const int *)b / 10; }
static int by_rest(const void *a, const void *b, void *by) { return *(int *)a % *(int *)by - *(int *)b % *(int *)by; }
static void increment(void *counter) { ++*(int *)counter; }
static void *incrementing(void *counter) { increment(counter); return counter; }
static void *exiting(void *result) { pthread_exit(result); }
static int doubling(void *number) { return 2 * *(int *)number; }
static int quitting(void *number) { thrd_exit(*(int *)number); }
static void nothing(void) {}
static void ignore(int status, void *data) { (void)status, (void)data; }
static void jump(jmp_buf target, int *changed, int value) { *changed = 5; longjmp(target, value); }
static int calls;
static void count_call(void) { calls++; }

struct keyed { pthread_key_t key; int destroyed; };
static void *keeping(void *k) { pthread_setspecific(((struct keyed *)k)->key, &((struct keyed *)k)->destroyed); return 0; }

static void *cleaning(void *counter) {
    pthread_cleanup_push(increment, counter);
    if (*(int *)counter % 2) pthread_exit(0);
    pthread_cleanup_pop(*(int *)counter > 2);
    return 0;
}

/* Calls that take a `va_list`. */
#define FORWARDING(name, call) \
    static int name(void *first, const char *format, ...) { \
        va_list rest; \
        va_start(rest, format); \
        int result = call; \
        va_end(rest); \
        return result; \
    }
FORWARDING(print_within, vsnprintf(first, 16, format, rest))
FORWARDING(print_into, vsprintf(first, format, rest))
FORWARDING(print_anew, vasprintf(first, format, rest))
FORWARDING(print_to, vfprintf(first, format, rest))
FORWARDING(scan_from, vsscanf(first, format, rest))
