/* Streams and directories, and formatted text that a line of the table cannot describe. */

typedef unsigned long size_t;

/* As large as glibc's, whose inline functions look inside. All zero says that nothing is buffered. */
typedef struct { char bytes[216]; } FILE;

void *calloc(size_t count, size_t size);
void *realloc(void *old, size_t size);
void free(void *block);
void *memset(void *target, int byte, size_t size);
void exit(int status);
void __VERIFIER_atomic_begin(void);
void __VERIFIER_atomic_end(void);
int __apoet_holds_stream(FILE *stream);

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
int __apoet_output_byte(FILE *stream);
int __apoet_output_string(const char *text, FILE *stream);
void __apoet_write_stdin(void);
void __apoet_write_stdout(void);
void __apoet_write_string(char *target, size_t size);
void __apoet_read_text(const char *s);
void __apoet_read_environment(void);
void __apoet_count_error(void);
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
FILE *popen(const char *command, const char *mode) { return __apoet_read_environment(), open_stream(command, mode); }
FILE *fdopen(int descriptor, const char *mode) { (void)descriptor; return open_stream("", mode); }
FILE *tmpfile(void) { return new_stream(__apoet_attempt()); }
FILE *tmpfile64(void) { return new_stream(__apoet_attempt()); }
int fclose(FILE *stream) { return close_stream(stream); }

int pclose(FILE *stream) {
    close_stream(stream);
    return __apoet_computed_int();
}

/* Directories. An entry lies in its directory, until the next is read or that is closed. */

enum { NAME_MAX = 255, NAME_OFFSET_64 = 19, NAME_OFFSET = sizeof(long) == 8 ? NAME_OFFSET_64 : 11 };
typedef struct { long long header; char entry[280]; } DIR;

static DIR *new_directory(int outcome) { return outcome == 0 ? calloc(1, sizeof(DIR)) : 0; }

DIR *opendir(const char *path) { return new_directory(__apoet_resolve(path)); }
DIR *fdopendir(int descriptor) { return (void)descriptor, new_directory(__apoet_attempt()); }
int closedir(void *directory) { return close_stream(directory); }

static void write_entry(char *entry, size_t name_offset) {
    memset(entry, 0, name_offset + NAME_MAX + 1);
    __apoet_write_string(entry, name_offset + NAME_MAX);
}

/* The library locks the directory, so only the use of an entry can race. */
static char *next_entry(DIR *directory, size_t name_offset) {
    __apoet_use_stream((FILE *)directory);
    __VERIFIER_atomic_begin();
    write_entry(directory->entry, name_offset);
    __VERIFIER_atomic_end();
    return __apoet_attempt() ? 0 : directory->entry;
}

static int copy_next_entry(FILE *directory, char *entry, char **result, size_t name_offset) {
    __apoet_use_stream(directory);
    write_entry(entry, name_offset);
    *result = __apoet_attempt() ? 0 : entry;
    return *result ? 0 : (int)(__apoet_computed_size() % 4096);
}

void *readdir(DIR *directory) { return next_entry(directory, NAME_OFFSET); }
void *readdir64(DIR *directory) { return next_entry(directory, NAME_OFFSET_64); }
int readdir_r(void *from, char *entry, char **result) { return copy_next_entry(from, entry, result, NAME_OFFSET); }
int readdir64_r(void *from, char *entry, char **result) { return copy_next_entry(from, entry, result, NAME_OFFSET_64); }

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

/* A call that takes a stream's lock reads the stream, and so does one whose thread holds that lock. Any
 * other call writes it, and so races with all the rest. */
static FILE *unlocked(FILE *stream) {
    if (__apoet_holds_stream(stream)) return stream;
    stream->bytes[0] = 0;
    if (stream == &standard_input) __apoet_write_stdin();
    if (stream == &standard_output) __apoet_write_stdout();
    return stream;
}

char *fgets_unlocked(char *line, int size, FILE *f) { return fgets(line, size, unlocked(f)); }
size_t fread_unlocked(void *items, size_t size, size_t count, FILE *f) { return fread(items, size, count, unlocked(f)); }
size_t fwrite_unlocked(void *items, size_t size, size_t count, FILE *f) { return fwrite(items, size, count, unlocked(f)); }
int fgetc_unlocked(FILE *f) { return __apoet_input_byte(unlocked(f)); }
int getc_unlocked(FILE *f) { return __apoet_input_byte(unlocked(f)); }
int __uflow(FILE *f) { return __apoet_input_byte(unlocked(f)); }
int getchar_unlocked(void) { return __apoet_input_byte(unlocked(stdin)); }
int fputc_unlocked(int c, FILE *f) { return (void)c, __apoet_output_byte(unlocked(f)); }
int putc_unlocked(int c, FILE *f) { return (void)c, __apoet_output_byte(unlocked(f)); }
int __overflow(FILE *f, int c) { return (void)c, __apoet_output_byte(unlocked(f)); }
int putchar_unlocked(int c) { return (void)c, __apoet_output_byte(unlocked(stdout)); }
int fputs_unlocked(const char *text, FILE *f) { return __apoet_output_string(text, unlocked(f)); }
void clearerr_unlocked(FILE *f) { __apoet_use_stream(unlocked(f)); }
void __fpurge(FILE *f) { __apoet_use_stream(unlocked(f)); }

int fflush_unlocked(FILE *f) {
    if (f) __apoet_use_stream(unlocked(f));
    return __apoet_outcome();
}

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

static void report_error(int status, const char *format, __builtin_va_list arguments) {
    __apoet_report(format, arguments);
    __apoet_count_error();
    if (status) exit(status);
}

void error(int status, int code, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    (void)code;
    report_error(status, format, arguments);
    __builtin_va_end(arguments);
}

int error_one_per_line;

/* A message that repeats the last one's place may be dropped, and then does not end the process. */
void error_at_line(int status, int code, const char *file, unsigned line, const char *format, ...) {
    __builtin_va_list arguments;
    __builtin_va_start(arguments, format);
    (void)code, (void)line;
    __apoet_read_text(file);
    if (!error_one_per_line || __apoet_computed_int()) report_error(status, format, arguments);
    __builtin_va_end(arguments);
}
