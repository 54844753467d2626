/* The system's databases of users, groups, hosts, services and protocols, and <search.h>'s table.
 *
 * An entry and its strings lie in static memory that the next call writes again, or for the functions
 * that end in `_r`, in the caller's. The lists that an entry points to are library memory.
 */

typedef unsigned long size_t;

enum { ENOMEM = 12, ERANGE = 34, ESRCH = 3, LAST_ERROR = 133 };

void *malloc(size_t size);
void free(void *block);
void *memset(void *target, int byte, size_t size);
int strcmp(const char *a, const char *b);
int *__errno_location(void);
int __apoet_unlikely(int condition);

/* Entries of the table. */
int __apoet_computed_int(void);
size_t __apoet_computed_size(void);
int __apoet_attempt(void);
void __apoet_read_string(const char *s);
void __apoet_read_text(const char *s);
void __apoet_read_bytes(const void *source, size_t count, size_t size);
void __apoet_read_environment(void);
void __apoet_write_string(void *target, size_t size);

struct passwd { char *name, *password; unsigned user, group; char *full_name, *home, *shell; };
struct group { char *name, *password; unsigned group; char **members; };
struct hostent { char *name, **aliases; int family, length; char **addresses; };
struct servent { char *name, **aliases; int port; char *protocol; };
struct protoent { char *name, **aliases; int number; };
union entry { struct passwd user; struct group group; struct hostent host; struct servent service; struct protoent protocol; };

enum kind { USER, GROUP, HOST, SERVICE, PROTOCOL };
enum { MOST_STRINGS = 5, SURELY_ENOUGH = 1024, STATIC_TEXT = 1 << 16 };

static const size_t sizes[] = {
    sizeof(struct passwd), sizeof(struct group), sizeof(struct hostent), sizeof(struct servent), sizeof(struct protoent),
};

static void write_entry(enum kind kind, union entry *entry, char *text, size_t size) {
    size_t part = size / MOST_STRINGS;
    memset(text, 0, size);
    __apoet_write_string(text, size - 1);
    memset(entry, 0, sizes[kind]);
    __apoet_write_string(entry, sizes[kind]);
    entry->user.name = text;
    if (kind == USER || kind == GROUP) entry->user.password = text + part;
    if (kind == SERVICE) entry->service.protocol = text + part;
    if (kind == HOST) entry->host.length = 4 + 12 * (int)(__apoet_computed_size() % 2);
    if (kind == USER) {
        entry->user.full_name = text + 2 * part;
        entry->user.home = text + 3 * part;
        entry->user.shell = text + 4 * part;
    }
}

struct kept { union entry entry; char text[STATIC_TEXT]; };

static void *look_up(enum kind kind, struct kept *kept) {
    write_entry(kind, &kept->entry, kept->text, STATIC_TEXT);
    return __apoet_attempt() ? 0 : &kept->entry;
}

static int look_up_into(enum kind kind, void *entry, char *text, size_t size, void **result) {
    *result = 0;
    if (size < MOST_STRINGS) return ERANGE;
    write_entry(kind, entry, text, size);
    if (size < SURELY_ENOUGH ? __apoet_computed_int() : __apoet_unlikely(__apoet_computed_int()))
        return *__errno_location() = 1 + (int)(__apoet_computed_size() % LAST_ERROR);
    if (__apoet_attempt() == 0) *result = entry;
    return 0;
}

/* Users and groups */

static struct kept state_of_getpwnam, state_of_getpwuid, state_of_getgrnam, state_of_getgrgid;

void *getpwnam(const char *name) { return __apoet_read_string(name), look_up(USER, &state_of_getpwnam); }
void *getpwuid(unsigned user) { return (void)user, look_up(USER, &state_of_getpwuid); }
void *getgrnam(const char *name) { return __apoet_read_string(name), look_up(GROUP, &state_of_getgrnam); }
void *getgrgid(unsigned group) { return (void)group, look_up(GROUP, &state_of_getgrgid); }

int getpwnam_r(const char *name, void *entry, char *text, size_t size, void **result) {
    return __apoet_read_string(name), look_up_into(USER, entry, text, size, result);
}

int getpwuid_r(unsigned user, void *entry, char *text, size_t size, void **result) {
    return (void)user, look_up_into(USER, entry, text, size, result);
}

int getgrnam_r(const char *name, void *entry, char *text, size_t size, void **result) {
    return __apoet_read_string(name), look_up_into(GROUP, entry, text, size, result);
}

int getgrgid_r(unsigned group, void *entry, char *text, size_t size, void **result) {
    return (void)group, look_up_into(GROUP, entry, text, size, result);
}

/* Hosts */

static struct kept state_of_gethostbyname, state_of_gethostbyname2, state_of_gethostbyaddr;

/* Any call of the resolver may have changed it. */
int *__h_errno_location(void) {
    static __thread int h_errno;
    h_errno = __apoet_computed_int();
    return &h_errno;
}

static void *resolve(struct kept *kept) {
    __apoet_read_environment();
    return look_up(HOST, kept);
}

static int resolve_into(void *entry, char *text, size_t size, void **result, int *error) {
    __apoet_read_environment();
    *error = __apoet_computed_int();
    return look_up_into(HOST, entry, text, size, result);
}

void *gethostbyname(const char *name) { return __apoet_read_string(name), resolve(&state_of_gethostbyname); }
void *gethostbyname2(const char *name, ...) { return __apoet_read_string(name), resolve(&state_of_gethostbyname2); }

void *gethostbyaddr(const void *address, unsigned length, ...) {
    return __apoet_read_bytes(address, length, 1), resolve(&state_of_gethostbyaddr);
}

int gethostbyname_r(const char *name, void *entry, char *text, size_t size, void **result, int *error) {
    return __apoet_read_string(name), resolve_into(entry, text, size, result, error);
}

int gethostbyname2_r(const char *name, int family, void *entry, char *text, size_t size, void **result, int *error) {
    return (void)family, gethostbyname_r(name, entry, text, size, result, error);
}

int gethostbyaddr_r(const void *at, unsigned length, int family, void *entry, char *text, size_t size, void **result, int *error) {
    (void)family;
    return __apoet_read_bytes(at, length, 1), resolve_into(entry, text, size, result, error);
}

/* Services and protocols */

static struct kept state_of_getservbyname, state_of_getservbyport, state_of_getprotobyname, state_of_getprotobynumber;

void *getservbyname(const char *name, const char *protocol) {
    return __apoet_read_string(name), __apoet_read_text(protocol), look_up(SERVICE, &state_of_getservbyname);
}

void *getservbyport(int port, const char *protocol) {
    return (void)port, __apoet_read_text(protocol), look_up(SERVICE, &state_of_getservbyport);
}

void *getprotobyname(const char *name) { return __apoet_read_string(name), look_up(PROTOCOL, &state_of_getprotobyname); }
void *getprotobynumber(int number) { return (void)number, look_up(PROTOCOL, &state_of_getprotobynumber); }

int getservbyname_r(const char *name, const char *protocol, void *entry, char *text, size_t size, void **result) {
    return __apoet_read_string(name), __apoet_read_text(protocol), look_up_into(SERVICE, entry, text, size, result);
}

int getservbyport_r(int port, const char *protocol, void *entry, char *text, size_t size, void **result) {
    return (void)port, __apoet_read_text(protocol), look_up_into(SERVICE, entry, text, size, result);
}

int getprotobyname_r(const char *name, void *entry, char *text, size_t size, void **result) {
    return __apoet_read_string(name), look_up_into(PROTOCOL, entry, text, size, result);
}

int getprotobynumber_r(int number, void *entry, char *text, size_t size, void **result) {
    return (void)number, look_up_into(PROTOCOL, entry, text, size, result);
}

/* The one hash table of <search.h>, as a list. */

struct item { char *key; void *data; };
struct link { struct item item; struct link *next; };
static struct { struct link *first; size_t room; } state_of_hsearch;

int hcreate(size_t room) {
    if (state_of_hsearch.room > 0 || state_of_hsearch.first) return 0;
    state_of_hsearch.room = room < 3 ? 3 : room;
    return 1;
}

struct item *hsearch(struct item item, int enters) {
    for (struct link *link = state_of_hsearch.first; link; link = link->next)
        if (strcmp(link->item.key, item.key) == 0) return &link->item;
    /* glibc rounds the room up to a prime. */
    int fits = enters && (state_of_hsearch.room > 0 || __apoet_computed_int());
    struct link *link = fits ? malloc(sizeof *link) : 0;
    if (!link) {
        *__errno_location() = enters ? ENOMEM : ESRCH;
        return 0;
    }
    *link = (struct link){item, state_of_hsearch.first};
    state_of_hsearch.first = link;
    state_of_hsearch.room -= state_of_hsearch.room > 0;
    return &link->item;
}

void hdestroy(void) {
    for (struct link *link; (link = state_of_hsearch.first); free(link)) state_of_hsearch.first = link->next;
    state_of_hsearch.room = 0;
}
