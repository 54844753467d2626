/* Streams and directories, and formatted text that a line of the table cannot describe. */

typedef unsigned long size_t;

/* As large as glibc's, whose inline functions look inside. All zero says that nothing is buffered. */
typedef struct { char bytes[216]; } FILE;

void *calloc(size_t count, size_t size);
void *realloc(void *old, size_t size);
void free(void *block);
void exit(int status);

/* Entries of the table. */
int __apoet_attempt(void);
int __apoet_outcome(void);
int __apoet_computed_int(void);
size_t __apoet_computed_size(void);
int __apoet_resolve(const char *path);
void __apoet_read_string(const char *s);
void __apoet_use_stream(FILE *stream);
int __apoet_input_byte(FILE *stream);
long __apoet_input(void *target, size_t size, FILE *stream);
long __apoet_output(const void *source, size_t size, FILE *stream);
char *__apoet_new_string(void);
void __apoet_report(const char *format, __builtin_va_list arguments);

/* An open stream or directory is a heap block, so that a use after closing it is found. */

static FILE standard_input, standard_output, standard_error;
FILE *stdin = &standard_input, *stdout = &standard_output, *stderr = &standard_error;

static FILE *new_stream(int outcome) { return outcome == 0 ? calloc(1, sizeof(FILE)) : 0; }

static FILE *open_stream(const char *path, const char *mode) {
    __apoet_read_string(mode);
    return new_stream(__apoet_resolve(path));
}

static int close_stream(FILE *stream) {
    __apoet_use_stream(stream);
    if (stream != &standard_input && stream != &standard_output && stream != &standard_error) free(stream);
    return __apoet_outcome();
}

FILE *fopen(const char *path, const char *mode) { return open_stream(path, mode); }
FILE *fopen64(const char *path, const char *mode) { return open_stream(path, mode); }
FILE *popen(const char *command, const char *mode) { return open_stream(command, mode); }
FILE *fdopen(int descriptor, const char *mode) { (void)descriptor; return open_stream("", mode); }
FILE *tmpfile(void) { return new_stream(__apoet_attempt()); }
FILE *tmpfile64(void) { return new_stream(__apoet_attempt()); }
void *opendir(const char *path) { return open_stream(path, ""); }
void *fdopendir(int descriptor) { (void)descriptor; return new_stream(__apoet_attempt()); }
int fclose(FILE *stream) { return close_stream(stream); }
int closedir(void *directory) { return close_stream(directory); }

int pclose(FILE *stream) {
    close_stream(stream);
    return __apoet_computed_int();
}

/* Reading and writing. Every stream gives arbitrary bytes, and may end at any point. */

char *fgets(char *line, int size, FILE *stream) {
    if (size <= 0) return 0;
    int length = 0;
    for (int c = 0; length < size - 1 && c != '\n' && (c = __apoet_input_byte(stream)) >= 0; length++)
        line[length] = (char)c;
    if (length == 0 && size > 1) return 0;
    line[length] = 0;
    return line;
}

long __getdelim(char **line, size_t *capacity, int delimiter, FILE *stream) {
    size_t length = 0;
    for (int c = -1;; length++) {
        if (!*line || *capacity < length + 2) {
            char *grown = realloc(*line, 2 * length + 120);
            if (!grown) return -1;
            *line = grown;
            *capacity = 2 * length + 120;
        }
        if ((length > 0 && c == delimiter) || (c = __apoet_input_byte(stream)) < 0) break;
        (*line)[length] = (char)c;
    }
    if (length == 0) return -1;
    (*line)[length] = 0;
    return (long)length;
}

static size_t whole_items(long bytes, size_t size) { return bytes > 0 ? bytes / size : 0; }

size_t fread(void *items, size_t size, size_t count, FILE *stream) {
    return whole_items(__apoet_input(items, size * count, stream), size);
}

size_t fwrite(const void *items, size_t size, size_t count, FILE *stream) {
    return whole_items(__apoet_output(items, size * count, stream), size);
}

long getline(char **line, size_t *capacity, FILE *f) { return __getdelim(line, capacity, '\n', f); }
long getdelim(char **line, size_t *capacity, int last, FILE *f) { return __getdelim(line, capacity, last, f); }
char *fgets_unlocked(char *line, int size, FILE *f) { return fgets(line, size, f); }
size_t fread_unlocked(void *items, size_t size, size_t count, FILE *f) { return fread(items, size, count, f); }
size_t fwrite_unlocked(void *items, size_t size, size_t count, FILE *f) { return fwrite(items, size, count, f); }

/* Formatted text */

static int format_anew(char **result, const char *format, __builtin_va_list arguments) {
    __apoet_report(format, arguments);
    char *text = __apoet_new_string();
    if (!text) return -1;
    *result = text;
    return (int)(__apoet_computed_size() & 0x7fffffff);
}

int vasprintf(char **result, const char *format, __builtin_va_list arguments) {
    return format_anew(result, format, arguments);
}

int asprintf(char **result, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    int length = format_anew(result, format, arguments);
    __builtin_va_end(arguments);
    return length;
}

void verr(int status, const char *format, __builtin_va_list arguments) {
    __apoet_report(format, arguments);
    exit(status);
}

void verrx(int status, const char *format, __builtin_va_list arguments) { verr(status, format, arguments); }

void err(int status, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    verr(status, format, arguments);
}

void errx(int status, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    verr(status, format, arguments);
}

void error(int status, int code, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    (void)code;
    __apoet_report(format, arguments);
    __builtin_va_end(arguments);
    if (status) exit(status);
}
