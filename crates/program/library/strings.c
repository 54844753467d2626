/* <string.h>, <strings.h> and <ctype.h>, in the "C" locale. */

typedef unsigned long size_t;

void *malloc(size_t size);
void *memcpy(void *target, const void *source, size_t size);
void *memmove(void *target, const void *source, size_t size);
void *memset(void *target, int byte, size_t size);
void __apoet_read_bytes(const void *source, size_t count, size_t size);

/* Character classes, as the bits that glibc's macros test. */
enum {
    BLANK = 0x1, CONTROL = 0x2, PUNCTUATION = 0x4, ALPHANUMERIC = 0x8, UPPER = 0x100, LOWER = 0x200,
    ALPHABETIC = 0x400, DIGIT = 0x800, HEX = 0x1000, SPACE = 0x2000, PRINTABLE = 0x4000, GRAPHIC = 0x8000,
    MARK = PRINTABLE | GRAPHIC | PUNCTUATION,
    LETTER = PRINTABLE | GRAPHIC | ALPHANUMERIC | ALPHABETIC,
    /* The table starts at -128, so that a plain `char` can index it. */
    NUL = 128
};

static const unsigned short classes[384] = {
    [NUL ... NUL + '\b'] = CONTROL,
    [NUL + '\t'] = CONTROL | SPACE | BLANK,
    [NUL + '\n' ... NUL + '\r'] = CONTROL | SPACE,
    [NUL + 14 ... NUL + 31] = CONTROL,
    [NUL + ' '] = PRINTABLE | SPACE | BLANK,
    [NUL + '!' ... NUL + '/'] = MARK,
    [NUL + '0' ... NUL + '9'] = PRINTABLE | GRAPHIC | ALPHANUMERIC | DIGIT | HEX,
    [NUL + ':' ... NUL + '@'] = MARK,
    [NUL + 'A' ... NUL + 'F'] = LETTER | UPPER | HEX,
    [NUL + 'G' ... NUL + 'Z'] = LETTER | UPPER,
    [NUL + '[' ... NUL + '`'] = MARK,
    [NUL + 'a' ... NUL + 'f'] = LETTER | LOWER | HEX,
    [NUL + 'g' ... NUL + 'z'] = LETTER | LOWER,
    [NUL + '{' ... NUL + '~'] = MARK,
    [NUL + 127] = CONTROL,
};
static const unsigned short *const classes_from_nul = classes + NUL;

const unsigned short *const *__ctype_b_loc(void) { return &classes_from_nul; }
int isalnum(int c) { return classes[NUL + c] & ALPHANUMERIC; }
int isalpha(int c) { return classes[NUL + c] & ALPHABETIC; }
int isblank(int c) { return classes[NUL + c] & BLANK; }
int iscntrl(int c) { return classes[NUL + c] & CONTROL; }
int isdigit(int c) { return classes[NUL + c] & DIGIT; }
int isgraph(int c) { return classes[NUL + c] & GRAPHIC; }
int islower(int c) { return classes[NUL + c] & LOWER; }
int isprint(int c) { return classes[NUL + c] & PRINTABLE; }
int ispunct(int c) { return classes[NUL + c] & PUNCTUATION; }
int isspace(int c) { return classes[NUL + c] & SPACE; }
int isupper(int c) { return classes[NUL + c] & UPPER; }
int isxdigit(int c) { return classes[NUL + c] & HEX; }
int isascii(int c) { return c >= 0 && c <= 127; }
int toascii(int c) { return c & 127; }

/* glibc maps a negative `char` other than EOF to the same byte, unsigned. */
static int as_byte(int c) { return c >= -128 && c < -1 ? c + 256 : c; }
int tolower(int c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : as_byte(c); }
int toupper(int c) { return c >= 'a' && c <= 'z' ? c - 'a' + 'A' : as_byte(c); }

/* Bytes */

/* It may read all the bytes, wherever the first difference is. */
int memcmp(const unsigned char *a, const unsigned char *b, size_t size) {
    __apoet_read_bytes(a, size, 1);
    __apoet_read_bytes(b, size, 1);
    for (size_t i = 0; i < size; i++)
        if (a[i] != b[i]) return a[i] - b[i];
    return 0;
}

void *memchr(unsigned char *s, int byte, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (s[i] == (unsigned char)byte) return s + i;
    return 0;
}

void *memrchr(unsigned char *s, int byte, size_t size) {
    for (size_t i = size; i > 0; i--)
        if (s[i - 1] == (unsigned char)byte) return s + (i - 1);
    return 0;
}

void *memmem(unsigned char *s, size_t size, const unsigned char *wanted, size_t wanted_size) {
    for (size_t i = 0; wanted_size <= size && i <= size - wanted_size; i++)
        if (memcmp(s + i, wanted, wanted_size) == 0) return s + i;
    return 0;
}

void *memccpy(unsigned char *target, const unsigned char *source, int last, size_t size) {
    for (size_t i = 0; i < size; i++)
        if ((target[i] = source[i]) == (unsigned char)last) return target + i + 1;
    return 0;
}

void *rawmemchr(unsigned char *s, int byte) { return memchr(s, byte, -1UL); }
void *mempcpy(char *target, const char *source, size_t size) { return (char *)memcpy(target, source, size) + size; }
int bcmp(const void *a, const void *b, size_t size) { return memcmp(a, b, size); }
void bcopy(const void *source, void *target, size_t size) { memmove(target, source, size); }
void bzero(void *target, size_t size) { memset(target, 0, size); }
void explicit_bzero(void *target, size_t size) { memset(target, 0, size); }

/* Lengths and copies */

size_t strlen(const char *s) {
    size_t length = 0;
    while (s[length]) length++;
    return length;
}

size_t strnlen(const char *s, size_t limit) {
    size_t length = 0;
    while (length < limit && s[length]) length++;
    return length;
}

static char *copy_and_terminate(char *target, const char *source, size_t length) {
    memcpy(target, source, length);
    target[length] = 0;
    return target + length;
}

char *stpcpy(char *target, const char *source) { return copy_and_terminate(target, source, strlen(source)); }

char *strcpy(char *target, const char *source) {
    copy_and_terminate(target, source, strlen(source));
    return target;
}

char *stpncpy(char *target, const char *source, size_t size) {
    size_t length = strnlen(source, size);
    memcpy(target, source, length);
    return memset(target + length, 0, size - length);
}

char *strncpy(char *target, const char *source, size_t size) {
    stpncpy(target, source, size);
    return target;
}

char *strcat(char *target, const char *source) {
    strcpy(target + strlen(target), source);
    return target;
}

char *strncat(char *target, const char *source, size_t limit) {
    copy_and_terminate(target + strlen(target), source, strnlen(source, limit));
    return target;
}

size_t strlcpy(char *target, const char *source, size_t size) {
    size_t length = strlen(source);
    if (size > 0) copy_and_terminate(target, source, length < size ? length : size - 1);
    return length;
}

size_t strlcat(char *target, const char *source, size_t size) {
    size_t used = strnlen(target, size);
    return used + strlcpy(target + used, source, size - used);
}

static char *duplicate(const char *s, size_t length) {
    char *copy = malloc(length + 1);
    if (copy) copy_and_terminate(copy, s, length);
    return copy;
}

char *strdup(const char *s) { return duplicate(s, strlen(s)); }
char *strndup(const char *s, size_t limit) { return duplicate(s, strnlen(s, limit)); }
char *__strdup(const char *s) { return strdup(s); }
char *__strndup(const char *s, size_t limit) { return strndup(s, limit); }

/* Comparisons */

int strncmp(const char *a, const char *b, size_t limit) {
    for (size_t i = 0; i < limit; i++)
        if (a[i] != b[i] || !a[i]) return (unsigned char)a[i] - (unsigned char)b[i];
    return 0;
}

int strncasecmp(const char *a, const char *b, size_t limit) {
    for (size_t i = 0; i < limit; i++) {
        int difference = tolower((unsigned char)a[i]) - tolower((unsigned char)b[i]);
        if (difference || !a[i]) return difference;
    }
    return 0;
}

int strcmp(const char *a, const char *b) { return strncmp(a, b, -1UL); }
int strcasecmp(const char *a, const char *b) { return strncasecmp(a, b, -1UL); }
int strcoll(const char *a, const char *b) { return strcmp(a, b); }

/* Searches */

char *strchrnul(char *s, int c) {
    size_t i = 0;
    while (s[i] && s[i] != (char)c) i++;
    return s + i;
}

char *strchr(char *s, int c) {
    for (size_t i = 0;; i++) {
        if (s[i] == (char)c) return s + i;
        if (!s[i]) return 0;
    }
}

char *strrchr(char *s, int c) { return memrchr((unsigned char *)s, c, strlen(s) + 1); }
char *index(char *s, int c) { return strchr(s, c); }
char *rindex(char *s, int c) { return strrchr(s, c); }

static char *search(char *s, const char *wanted, int compare(const char *, const char *, size_t)) {
    size_t length = strlen(wanted);
    for (size_t i = 0;; i++) {
        if (compare(s + i, wanted, length) == 0) return s + i;
        if (!s[i]) return 0;
    }
}

char *strstr(char *s, const char *wanted) { return search(s, wanted, strncmp); }
char *strcasestr(char *s, const char *wanted) { return search(s, wanted, strncasecmp); }

size_t strspn(const char *s, char *accepted) {
    size_t i = 0;
    while (s[i] && strchr(accepted, s[i])) i++;
    return i;
}

size_t strcspn(const char *s, char *rejected) {
    size_t i = 0;
    while (s[i] && !strchr(rejected, s[i])) i++;
    return i;
}

char *strpbrk(char *s, char *wanted) {
    size_t i = strcspn(s, wanted);
    return s[i] ? s + i : 0;
}

/* Paths */

/* The GNU version. <libgen.h> renames calls to `__xpg_basename`. */
char *basename(char *path) {
    char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static size_t without_slashes(const char *path, size_t length) {
    while (length > 1 && path[length - 1] == '/') length--;
    return length;
}

char *__xpg_basename(char *path) {
    if (!path || !*path) return ".";
    size_t length = without_slashes(path, strlen(path));
    if (path[length - 1] == '/') return path + strlen(path) - 1;
    if (path[length]) path[length] = 0;
    return basename(path);
}

char *dirname(char *path) {
    if (path && strcmp(path, "//") == 0) return path;
    size_t length = path ? without_slashes(path, strlen(path)) : 0;
    while (length > 0 && path[length - 1] != '/') length--;
    if (length == 0) return ".";
    /* Exactly two leading slashes are a root of their own. */
    if (length != 2 || path[0] != '/') length = without_slashes(path, length);
    path[length] = 0;
    return path;
}

/* Wide strings */

size_t wcslen(const int *s) {
    size_t length = 0;
    while (s[length]) length++;
    return length;
}

int wcsncmp(const int *a, const int *b, size_t limit) {
    for (size_t i = 0; i < limit; i++)
        if (a[i] != b[i] || !a[i]) return (a[i] > b[i]) - (a[i] < b[i]);
    return 0;
}

int wcscmp(const int *a, const int *b) { return wcsncmp(a, b, -1UL); }
int *wcscpy(int *target, const int *source) { return memcpy(target, source, (wcslen(source) + 1) * sizeof *source); }

int *wcscat(int *target, const int *source) {
    wcscpy(target + wcslen(target), source);
    return target;
}

/* Tokens */

char *strsep(char **rest, char *delimiters) {
    char *token = *rest;
    if (!token) return 0;
    char *end = strpbrk(token, delimiters);
    if (end) *end++ = 0;
    *rest = end;
    return token;
}

char *strtok_r(char *s, char *delimiters, char **rest) {
    if (!s) s = *rest;
    char *token = s + strspn(s, delimiters);
    char *end = token + strcspn(token, delimiters);
    if (*end) *end++ = 0;
    *rest = end;
    return *token ? token : 0;
}

static char *strtok_position;
char *strtok(char *s, char *delimiters) { return strtok_r(s, delimiters, &strtok_position); }
