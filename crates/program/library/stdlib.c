/* <stdlib.h>, mappings, signals and options. */

typedef unsigned long size_t;

enum { EINTR = 4, EBADF = 9, ENOMEM = 12, EINVAL = 22, ERANGE = 34 };

void *malloc(size_t size);
void *calloc(size_t count, size_t size);
void free(void *block);
void *memcpy(void *target, const void *source, size_t size);
void *__apoet_copy_within(void *target, const void *source, size_t size);
void *memmove(void *target, const void *source, size_t size);
size_t strlen(const char *s);
void _exit(int status) __attribute__((noreturn));
void __VERIFIER_atomic_begin(void);
void __VERIFIER_atomic_end(void);
void __VERIFIER_assume(int condition);
size_t __apoet_heap_size(void *block);
void __apoet_approximate(const char *what);
void __apoet_beyond_capacity(const char *what);
void __apoet_assumes(const char *kind, const char *message);
void __apoet_destructors(void);
int __apoet_unlikely(int condition);
int __apoet_reuses_addresses(void);

/* Entries of the table. */
int __apoet_computed_int(void);
size_t __apoet_computed_size(void);
double __apoet_parse_double(const char *s);
long double __apoet_parse_long_double(const char *s);
int __apoet_attempt(void);
int __apoet_outcome(void);
int __apoet_next_option(const char *options);
void __apoet_read_environment(void);
void __apoet_write_string(char *target, size_t size);

__thread int __apoet_errno;
int *__errno_location(void) { return &__apoet_errno; }

static int fail(int code) {
    __apoet_errno = code;
    return -1;
}

static size_t computed_up_to(size_t limit) {
    size_t value = __apoet_computed_size();
    return value < limit ? value : limit;
}

/* The end of the process */

enum { MAX_HANDLERS = 64 };
struct handler { void (*plain)(void); void (*with_status)(int, void *); void *argument; };
struct handlers { _Atomic int count; struct handler stack[MAX_HANDLERS]; };
static struct handlers exit_handlers, quick_exit_handlers;

static int push_handler(struct handlers *handlers, struct handler handler) {
    __VERIFIER_atomic_begin();
    int slot = handlers->count++;
    if (slot < MAX_HANDLERS) handlers->stack[slot] = handler;
    else __apoet_beyond_capacity("more than 64 exit handlers");
    __VERIFIER_atomic_end();
    return 0;
}

static void run_last_handler(struct handlers *handlers, int status) {
    struct handler last = {0, 0, 0};
    __VERIFIER_atomic_begin();
    if (handlers->count > 0) last = handlers->stack[--handlers->count];
    __VERIFIER_atomic_end();
    if (last.plain) last.plain();
    if (last.with_status) last.with_status(status, last.argument);
}

int atexit(void (*run)(void)) { return push_handler(&exit_handlers, (struct handler){run, 0, 0}); }
int at_quick_exit(void (*run)(void)) { return push_handler(&quick_exit_handlers, (struct handler){run, 0, 0}); }

int on_exit(void (*run)(int, void *), void *data) {
    return push_handler(&exit_handlers, (struct handler){0, run, data});
}

void exit(int status) {
    while (exit_handlers.count > 0) run_last_handler(&exit_handlers, status);
    __apoet_destructors();
    _exit(status);
}

void quick_exit(int status) {
    while (quick_exit_handlers.count > 0) run_last_handler(&quick_exit_handlers, status);
    _exit(status);
}

/* Whether these return depends on handlers, which are not followed: what comes after is never confirmed. */
static int outlive_signal(int result) {
    __apoet_assumes("signals", "signal handlers do not run");
    __VERIFIER_assume(__apoet_computed_int());
    return result;
}

int raise(int signal) { return signal == 0 ? 0 : signal < 0 || signal > 64 ? fail(EINVAL) : outlive_signal(0); }
int pause(void) { return outlive_signal(fail(EINTR)); }

int __apoet_sigaction(int signal, const void *action, void *old);

/* Only the number decides whether it fails, so a concrete run gets past the test of its result. */
int sigaction(int signal, const void *action, void *old) {
    enum { KILL = 9, STOP = 19, FIRST_RESERVED = 32, LAST_RESERVED = 33 };
    if (signal < 1 || signal > 64 || signal == FIRST_RESERVED || signal == LAST_RESERVED) return fail(EINVAL);
    if (action && (signal == KILL || signal == STOP)) return fail(EINVAL);
    return __apoet_sigaction(signal, action, old);
}

/* Memory */

/* Moves a block once more, now that its old place is free. */
static void *stay_in_place(void *moved, size_t size) {
    void *again = malloc(size);
    if (!again) return moved;
    __apoet_copy_within(again, moved, size);
    free(moved);
    return again;
}

/* The block always may move, so that every use of the old pointer is found. */
void *realloc(void *old, size_t size) {
    if (!old) return malloc(size);
    size_t old_size = __apoet_heap_size(old);
    void *moved = 0;
    if (size > 0) {
        moved = malloc(size);
        if (!moved) return 0;
        __apoet_copy_within(moved, old, size < old_size ? size : old_size);
    }
    free(old);
    return moved && __apoet_reuses_addresses() ? stay_in_place(moved, size) : moved;
}

void *reallocarray(void *old, size_t count, size_t size) {
    if (size == 0 || count <= -1UL / size) return realloc(old, count * size);
    __apoet_errno = ENOMEM;
    return 0;
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || (alignment & (alignment - 1))) return EINVAL;
    void *block = malloc(size);
    if (!block) return ENOMEM;
    *result = block;
    return 0;
}

void *memalign(size_t alignment, size_t size) { (void)alignment; return malloc(size); }
void *valloc(size_t size) { return malloc(size); }
size_t malloc_usable_size(void *block) { return block ? __apoet_heap_size(block) : 0; }

/* Since 2.38, glibc refuses an alignment that is no power of two. */
void *aligned_alloc(size_t alignment, size_t size) {
    if ((alignment == 0 || (alignment & (alignment - 1))) && __apoet_computed_int()) {
        __apoet_errno = EINVAL;
        return 0;
    }
    return malloc(size);
}

enum { PAGE = 4096, MAX_MAPPINGS = 16, READ_WRITE = 0x3 };
enum { MAP_SHARED = 0x1, MAP_PRIVATE = 0x2, MAP_SHARED_VALIDATE = 0x3, MAP_TYPE = 0xf, MAP_FIXED = 0x10 };
enum { MAP_ANONYMOUS = 0x20, MAP_GROWSDOWN = 0x100, MAP_LOCKED = 0x2000, MAP_HUGETLB = 0x40000, MAP_FIXED_NOREPLACE = 0x100000 };
static struct { void *start; size_t size; } mappings[MAX_MAPPINGS];

static size_t whole_pages(size_t size) { return (size + PAGE - 1) / PAGE * PAGE; }

static int replace_mapping(void *old_start, size_t old_size, void *start, size_t size) {
    int slot = 0;
    __VERIFIER_atomic_begin();
    while (slot < MAX_MAPPINGS && (mappings[slot].start != old_start || mappings[slot].size != old_size)) slot++;
    if (slot < MAX_MAPPINGS) {
        mappings[slot].start = start;
        mappings[slot].size = size;
    }
    __VERIFIER_atomic_end();
    return slot < MAX_MAPPINGS;
}

/* A mapping is a heap block: zero if anonymous, else arbitrary. */
void *mmap64(void *hint, size_t size, int protection, int flags, int descriptor, long long offset) {
    int type = flags & MAP_TYPE;
    if (__apoet_unlikely((offset & (PAGE - 1)) != 0)) return (void *)(long)fail(EINVAL);
    if (!(flags & MAP_ANONYMOUS) && __apoet_unlikely(descriptor < 0)) return (void *)(long)fail(EBADF);
    if (type != MAP_SHARED && type != MAP_PRIVATE && (type != MAP_SHARED_VALIDATE || (flags & MAP_ANONYMOUS)))
        return (void *)(long)fail(EINVAL);
    /* These depend on how the system is set up, and on what is mapped already. */
    if ((flags & (MAP_GROWSDOWN | MAP_LOCKED | MAP_HUGETLB | MAP_FIXED_NOREPLACE)) && __apoet_outcome()) return (void *)-1L;
    if (flags & MAP_FIXED) {
        __apoet_approximate("mmap with MAP_FIXED");
        __apoet_assumes("mappings", "a fixed mapping lies within an earlier one, and changes only through its own addresses");
        if (__apoet_attempt() < 0) return (void *)-1L;
        __apoet_write_string(hint, size);
        return hint;
    }
    if ((protection & READ_WRITE) != READ_WRITE) __apoet_assumes("mappings", "every access to a mapping is permitted");
    if (!(flags & MAP_ANONYMOUS)) __apoet_assumes("mappings", "a mapped file changes only through that mapping");
    size = whole_pages(size);
    if (size == 0) return (void *)(long)fail(EINVAL);
    if (!(flags & MAP_ANONYMOUS) && __apoet_attempt() < 0) return (void *)-1L;
    void *start = flags & MAP_ANONYMOUS ? calloc(size, 1) : malloc(size);
    if (!start) return (void *)(long)fail(ENOMEM);
    if (!replace_mapping(0, 0, start, size)) __apoet_beyond_capacity("more than 16 mappings");
    return start;
}

void *mmap(void *hint, size_t size, int protection, int flags, int descriptor, long offset) {
    return mmap64(hint, size, protection, flags, descriptor, offset);
}

void *mremap(void *start, size_t old_size, size_t size, int flags, ...) {
    (void)old_size, (void)flags;
    __apoet_approximate("mremap");
    __apoet_assumes("mappings", "a mapping that is resized is used only through the new address");
    return __apoet_attempt() < 0 ? (void *)-1L : realloc(start, whole_pages(size));
}

/* Advice that lets the kernel drop pages changes all of each. */
int madvise(void *start, size_t size, int advice) {
    enum { WILL_NEED = 3, DONT_FORK = 10, DO_DUMP = 17 };
    if (advice > WILL_NEED && (advice < DONT_FORK || advice > DO_DUMP)) __apoet_write_string(start, whole_pages(size));
    return __apoet_outcome();
}

int munmap(void *start, size_t size) {
    if (size == 0) return fail(EINVAL);
    if (!replace_mapping(start, whole_pages(size), 0, 0)) {
        __apoet_approximate("munmap of other than one whole mapping");
        __apoet_assumes("mappings", "pages that were unmapped from the middle of a mapping are not used again");
        if (__apoet_computed_int()) return 0;
    }
    free(start);
    return 0;
}

/* Numbers from text */

struct number { unsigned long long magnitude; int negative, overflowed; };

static int digit_value(char c) {
    if (c >= '0' && c <= '9') return c - '0';
    if (c >= 'a' && c <= 'z') return c - 'a' + 10;
    if (c >= 'A' && c <= 'Z') return c - 'A' + 10;
    return 36;
}

/* Under `c23`, a binary number may start with `0b`. */
static struct number parse(char *s, char **end, int base, int c23) {
    struct number n = {0, 0, 0};
    if (base < 0 || base == 1 || base > 36) {
        __apoet_errno = EINVAL;
        return n;
    }
    size_t i = 0;
    while (s[i] == ' ' || (s[i] >= '\t' && s[i] <= '\r')) i++;
    n.negative = s[i] == '-';
    if (s[i] == '-' || s[i] == '+') i++;
    if (base != 10 && s[i] == '0') {
        int announced = (s[i + 1] | 32) == 'x' ? 16 : c23 && (s[i + 1] | 32) == 'b' ? 2 : 0;
        if (announced && (base == 0 || base == announced) && digit_value(s[i + 2]) < announced) {
            base = announced;
            i += 2;
        }
    }
    if (base == 0) base = s[i] == '0' ? 8 : 10;
    size_t first = i;
    for (int digit; (digit = digit_value(s[i])) < base; i++) {
        if (n.magnitude > (-1ULL - digit) / base) n.overflowed = 1;
        n.magnitude = n.magnitude * base + digit;
    }
    if (end) *end = i > first ? s + i : s;
    return n;
}

static long long to_signed(struct number n, unsigned long long max) {
    if (n.overflowed || n.magnitude > max + n.negative) {
        __apoet_errno = ERANGE;
        n.magnitude = max + n.negative;
    }
    return (long long)(n.negative ? -n.magnitude : n.magnitude);
}

static unsigned long long to_unsigned(struct number n, unsigned long long max) {
    if (!n.overflowed && n.magnitude <= max) return n.negative ? -n.magnitude : n.magnitude;
    __apoet_errno = ERANGE;
    return max;
}

long strtol(char *s, char **end, int base) { return to_signed(parse(s, end, base, 0), -1UL / 2); }
long long strtoll(char *s, char **end, int base) { return to_signed(parse(s, end, base, 0), -1ULL / 2); }
unsigned long strtoul(char *s, char **end, int base) { return to_unsigned(parse(s, end, base, 0), -1UL); }
unsigned long long strtoull(char *s, char **end, int base) { return to_unsigned(parse(s, end, base, 0), -1ULL); }
long __isoc23_strtol(char *s, char **end, int base) { return to_signed(parse(s, end, base, 1), -1UL / 2); }
long long __isoc23_strtoll(char *s, char **end, int base) { return to_signed(parse(s, end, base, 1), -1ULL / 2); }
unsigned long __isoc23_strtoul(char *s, char **end, int base) { return to_unsigned(parse(s, end, base, 1), -1UL); }

unsigned long long __isoc23_strtoull(char *s, char **end, int base) {
    return to_unsigned(parse(s, end, base, 1), -1ULL);
}

long long strtoimax(char *s, char **end, int base) { return strtoll(s, end, base); }
unsigned long long strtoumax(char *s, char **end, int base) { return strtoull(s, end, base); }
long __strtol_internal(char *s, char **end, int base, ...) { return strtol(s, end, base); }
unsigned long __strtoul_internal(char *s, char **end, int base, ...) { return strtoul(s, end, base); }
int atoi(char *s) { return (int)strtol(s, 0, 10); }
long atol(char *s) { return strtol(s, 0, 10); }
long long atoll(char *s) { return strtoll(s, 0, 10); }

static char *ending_somewhere(char *s, char **end) {
    if (end) *end = s + computed_up_to(strlen(s));
    return s;
}

double strtod(char *s, char **end) { return __apoet_parse_double(ending_somewhere(s, end)); }
float strtof(char *s, char **end) { return (float)strtod(s, end); }
long double strtold(char *s, char **end) { return __apoet_parse_long_double(ending_somewhere(s, end)); }

/* Sorting and searching */

typedef int comparison(const void *, const void *);

/* Insertion sort, which is stable, as glibc's merge sort is. Another sort may compare any two elements,
 * so a short array has all its pairs compared, and a long one an arbitrary pair. */
static void sort(char *base, size_t count, size_t size, int compare(const void *, const void *, void *), void *data) {
    if (count < 2 || size == 0) return;
    enum { SHORT = 16 };
    char held[size];
    /* glibc writes the array even if it is sorted. */
    memmove(base, base, count * size);
    if (count > SHORT && __apoet_unlikely(__apoet_computed_int()))
        compare(base + computed_up_to(count - 1) * size, base + computed_up_to(count - 1) * size, data);
    for (size_t i = 1; i < count; i++) {
        size_t place = i;
        while (place > 0 && compare(base + (place - 1) * size, base + i * size, data) > 0) place--;
        for (size_t other = 1; count <= SHORT && other < place; other++)
            compare(base + (other - 1) * size, base + i * size, data);
        if (place == i) continue;
        memcpy(held, base + i * size, size);
        memmove(base + (place + 1) * size, base + place * size, (i - place) * size);
        memcpy(base + place * size, held, size);
    }
}

static int compare_plainly(const void *a, const void *b, void *compare) { return (*(comparison **)compare)(a, b); }

void qsort(void *base, size_t count, size_t size, comparison *compare) {
    sort(base, count, size, compare_plainly, &compare);
}

void qsort_r(void *base, size_t count, size_t size, int compare(const void *, const void *, void *), void *data) {
    sort(base, count, size, compare, data);
}

void *bsearch(const void *key, char *base, size_t count, size_t size, comparison *compare) {
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = compare(key, base + middle * size);
        if (order == 0) return base + middle * size;
        if (order < 0) high = middle;
        else low = middle + 1;
    }
    return 0;
}

/* Options. With no argument the answer is exact; otherwise any option may come next. */

char *optarg;
int optind = 1, opterr = 1, optopt = '?';
struct option { const char *name; int has_argument; int *flag; int value; };

static int next_option(int argc, char **argv, const char *options, const struct option *long_options, int *index) {
    __apoet_read_environment();
    optarg = 0;
    optopt = __apoet_computed_int();
    if (optind == 0) optind = 1;
    if (argc <= 1) return -1;
    int is_at_end = optind >= argc;
    /* Operands move behind the options, and in the end `optind` goes back to the first. */
    while (__apoet_computed_int()) {
        char **first = argv + computed_up_to(argc - 1), **second = argv + computed_up_to(argc - 1);
        char *moved = *first;
        *first = *second;
        *second = moved;
    }
    optind = 1 + (int)computed_up_to(argc - 1);
    if (is_at_end) return -1;
    char *argument = argv[computed_up_to(argc - 1)];
    if (argument && __apoet_computed_int()) optarg = argument + computed_up_to(strlen(argument));
    for (int i = 0; long_options && long_options[i].name; i++) {
        if (!__apoet_computed_int()) continue;
        if (index) *index = i;
        if (!long_options[i].flag) return long_options[i].value;
        *long_options[i].flag = long_options[i].value;
        return 0;
    }
    return __apoet_next_option(options);
}

int getopt(int argc, char **argv, const char *options) { return next_option(argc, argv, options, 0, 0); }
int __posix_getopt(int argc, char **argv, const char *options) { return next_option(argc, argv, options, 0, 0); }

int getopt_long(int argc, char **argv, const char *options, const struct option *long_options, int *index) {
    return next_option(argc, argv, options, long_options, index);
}

int getopt_long_only(int argc, char **argv, const char *options, const struct option *long_options, int *index) {
    return next_option(argc, argv, options, long_options, index);
}
