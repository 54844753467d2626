/* Descriptors, sockets, paths and locales, where a line of the table cannot describe them. */

typedef unsigned long size_t;

enum { EINVAL = 22, INT_MAX = 0x7fffffff };

void *malloc(size_t size);
void free(void *block);
size_t strlen(const char *s);
int strncmp(const char *a, const char *b, size_t limit);
int *__errno_location(void);
int __apoet_unlikely(int condition);

/* Entries of the table. A program may have its own `read` or `write`, so the models avoid those names. */
int __apoet_computed_int(void);
size_t __apoet_computed_size(void);
int __apoet_attempt(void);
int __apoet_outcome(void);
int __apoet_open(void);
int __apoet_new_channel(void);
int __apoet_load(const char *name, const char *version);
void __apoet_poll(void *descriptors, size_t count, const void *timeout, const void *signals);
void __apoet_select(void *reading, void *writing, void *failing, void *timeout, const void *span, const void *signals);
void __apoet_take_events(void *events, size_t count, const void *signals);
long __apoet_receive(void *target, size_t size, void *address, unsigned *address_size);
int __apoet_parse_address(const char *text, void *address, size_t size);
char *__apoet_print_address(const void *address, size_t size, char *text, size_t room);
void __apoet_read_string(const char *s);
void __apoet_read_bytes(const void *source, size_t count, size_t size);
void __apoet_read_environment(void);
void __apoet_write_string(char *target, size_t size);
void __apoet_write_path(char *target);
char *__apoet_new_string(void);
char *__apoet_library_string(void);
int __apoet_resolve(const char *path);
char *__apoet_set_locale(const char *name);
char *__apoet_get_locale(void);
size_t __apoet_decode(void *character, const char *text, size_t size, void *state);
size_t __apoet_encode(char *text, void *state);

static int fail(int code) {
    *__errno_location() = code;
    return -1;
}

static size_t computed_up_to(size_t limit) {
    size_t value = __apoet_computed_size();
    return value < limit ? value : limit;
}

/* Pipes */

static int open_pair(int *ends) {
    if (__apoet_unlikely(__apoet_outcome())) return -1;
    ends[0] = __apoet_new_channel();
    ends[1] = __apoet_new_channel();
    return 0;
}

int pipe(int *ends) { return open_pair(ends); }
int pipe2(int *ends, int flags) { return flags && __apoet_outcome() ? -1 : open_pair(ends); }

int socketpair(int family, int type, int protocol, int *ends) {
    (void)family, (void)type, (void)protocol;
    return __apoet_outcome() ? -1 : open_pair(ends);
}

/* Waiting for descriptors. Without a timeout, a wait that does not fail has found one. */

static int count_ready(size_t most, int has_timeout) {
    if (__apoet_unlikely(__apoet_outcome())) return -1;
    if (most > INT_MAX) most = INT_MAX;
    if (has_timeout) return (int)(__apoet_computed_size() % (most + 1));
    if (most > 0) return 1 + (int)(__apoet_computed_size() % most);
    /* Only a signal ends it, and no run is confirmed that needs one. */
    while (__apoet_computed_int()) {}
    return -1;
}

int poll(void *descriptors, size_t count, int timeout) {
    __apoet_poll(descriptors, count, 0, 0);
    return count_ready(count, timeout >= 0);
}

int ppoll(void *descriptors, size_t count, const void *timeout, const void *signals) {
    __apoet_poll(descriptors, count, timeout, signals);
    return count_ready(count, timeout != 0);
}

static int count_selected(int limit, int has_timeout) {
    return limit < 0 ? fail(EINVAL) : count_ready(limit > INT_MAX / 3 ? INT_MAX : 3 * limit, has_timeout);
}

int select(int limit, void *reading, void *writing, void *failing, void *timeout) {
    __apoet_select(reading, writing, failing, timeout, 0, 0);
    return count_selected(limit, timeout != 0);
}

int pselect(int limit, void *reading, void *writing, void *failing, const void *timeout, const void *signals) {
    __apoet_select(reading, writing, failing, 0, timeout, signals);
    return count_selected(limit, timeout != 0);
}

int epoll_pwait(int set, void *events, int room, int timeout, const void *signals) {
    (void)set;
    if (room <= 0) return fail(EINVAL);
    __apoet_take_events(events, room, signals);
    return count_ready(room, timeout >= 0);
}

int epoll_wait(int set, void *events, int room, int timeout) { return epoll_pwait(set, events, room, timeout, 0); }

/* Sockets */

long recvfrom(int socket, void *target, size_t size, int flags, void *address, unsigned *address_size) {
    enum { MSG_TRUNC = 0x20 };
    (void)socket;
    long received = __apoet_receive(target, size, address, address_size);
    /* With this flag the result is the length of the whole datagram. */
    return received >= 0 && (flags & MSG_TRUNC) ? (long)computed_up_to(-1UL / 2) : received;
}

long recv(int socket, void *target, size_t size, int flags) { return recvfrom(socket, target, size, flags, 0, 0); }

static size_t address_size(int family) {
    enum { AF_INET = 2, AF_INET6 = 10 };
    return family == AF_INET ? 4 : family == AF_INET6 ? 16 : 0;
}

int inet_pton(int family, const char *text, void *address) {
    return __apoet_parse_address(text, address, address_size(family));
}

char *inet_ntop(int family, const void *address, char *text, unsigned room) {
    return __apoet_print_address(address, address_size(family), text, room);
}

/* Strings that come back either in the caller's buffer or elsewhere */

char *getcwd(char *buffer, size_t size) {
    if (buffer) __apoet_write_string(buffer, size);
    return __apoet_attempt() ? 0 : buffer ? buffer : __apoet_new_string();
}

char *realpath(const char *path, char *buffer) {
    if (buffer) __apoet_write_path(buffer);
    return __apoet_resolve(path) ? 0 : buffer ? buffer : __apoet_new_string();
}

/* The GNU version. Otherwise <string.h> renames calls to `__xpg_strerror_r`. */
char *strerror_r(int code, char *buffer, size_t size) {
    (void)code;
    __apoet_write_string(buffer, size);
    return __apoet_computed_int() ? buffer : __apoet_library_string();
}

/* Temporary files */

static int fill_template(char *name, int suffix) {
    enum { MARKS = 6 };
    size_t length = strlen(name);
    if (suffix < 0 || length < (size_t)suffix + MARKS) return fail(EINVAL);
    char *marks = name + (length - suffix - MARKS);
    if (strncmp(marks, "XXXXXX", MARKS) != 0) return fail(EINVAL);
    for (int i = 0; i < MARKS; i++) marks[i] = (char)('0' + __apoet_computed_size() % ('z' - '0' + 1));
    return 0;
}

int mkstemps(char *name, int suffix) { return fill_template(name, suffix) ? -1 : __apoet_open(); }
int mkstemps64(char *name, int suffix) { return mkstemps(name, suffix); }
int mkostemps(char *name, int suffix, ...) { return mkstemps(name, suffix); }
int mkostemps64(char *name, int suffix, ...) { return mkstemps(name, suffix); }
int mkstemp(char *name) { return mkstemps(name, 0); }
int mkstemp64(char *name) { return mkstemps(name, 0); }
int mkostemp(char *name, ...) { return mkstemps(name, 0); }
int mkostemp64(char *name, ...) { return mkstemps(name, 0); }
char *mkdtemp(char *name) { return fill_template(name, 0) || __apoet_attempt() ? 0 : name; }

char *mktemp(char *name) {
    if (fill_template(name, 0) || __apoet_unlikely(__apoet_outcome())) name[0] = 0;
    return name;
}

char *tmpnam(char *name) {
    enum { L_TMPNAM = 20 };
    static char state_of_tmpnam[L_TMPNAM];
    if (!name) name = state_of_tmpnam;
    __apoet_write_string(name, L_TMPNAM - 1);
    name[L_TMPNAM - 1] = 0;
    return __apoet_unlikely(__apoet_outcome()) ? 0 : name;
}

/* Libraries that are loaded at run time */

static __thread int has_loading_error;

/* As in glibc, a call that succeeds clears the error. */
static void *load(const char *name, const char *version) {
    has_loading_error = __apoet_load(name, version) != 0;
    return has_loading_error ? 0 : __apoet_library_string();
}

void *dlopen(const char *path, int flags) { return (void)flags, load(path, 0); }
void *dlsym(void *library, const char *name) { return (void)library, __apoet_read_string(name), load(name, 0); }
void *dlvsym(void *library, const char *name, const char *version) { return (void)library, load(name, version); }

int dlclose(void *library) {
    (void)library;
    has_loading_error = __apoet_unlikely(__apoet_outcome()) != 0;
    return -has_loading_error;
}

char *dlerror(void) {
    int had_error = has_loading_error;
    has_loading_error = 0;
    return had_error ? __apoet_library_string() : 0;
}

/* Locales and encodings */

char *setlocale(int category, const char *name) {
    (void)category;
    return name ? __apoet_set_locale(name) : __apoet_get_locale();
}

static int state_of_mbrtowc[2], state_of_mbrlen[2], state_of_wcrtomb[2];

size_t mbrtowc(void *character, const char *text, size_t size, void *state) {
    return __apoet_decode(character, text, size, state ? state : state_of_mbrtowc);
}

size_t __mbrlen(const char *text, size_t size, void *state) {
    return __apoet_decode(0, text, size, state ? state : state_of_mbrlen);
}

size_t mbrlen(const char *text, size_t size, void *state) { return __mbrlen(text, size, state); }

size_t wcrtomb(char *text, int character, void *state) {
    (void)character;
    return __apoet_encode(text, state ? state : state_of_wcrtomb);
}

/* A converter is a heap block, which each conversion writes. */
void *iconv_open(const char *to, const char *from) {
    __apoet_read_environment();
    __apoet_read_string(to);
    void *converter = __apoet_resolve(from) ? 0 : malloc(1);
    return converter ? converter : (void *)-1L;
}

int iconv_close(void *converter) {
    if (converter == (void *)-1L) return __apoet_outcome() | -1;
    free(converter);
    return 0;
}

static void advance(char **cursor, size_t *left) {
    size_t used = computed_up_to(*left);
    *cursor += used;
    *left -= used;
}

size_t iconv(char *converter, char **input, size_t *input_left, char **output, size_t *output_left) {
    if (converter == (char *)-1L) return __apoet_outcome() | -1;
    *converter = 0;
    int reads = input && *input, writes = output && *output;
    if (reads) __apoet_read_bytes(*input, *input_left, 1);
    if (writes) __apoet_write_string(*output, *output_left);
    if (reads) advance(input, input_left);
    if (writes) advance(output, output_left);
    return __apoet_outcome() ? (size_t)-1 : __apoet_computed_size();
}
