/* Notes what a program observes, and has the functions that the analysis sees no body for. */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char record[1 << 18];
static size_t length;

/* Observing must not change `errno`. */
#define NOTE(...) do { \
        int saved = errno; \
        length += snprintf(record + length, sizeof record - length, __VA_ARGS__); \
        if (length >= sizeof record) abort(); \
        errno = saved; \
    } while (0)

void record_int(int index, long long value) { NOTE("%d %s%lluULL\n", index, value < 0 ? "-" : "", value < 0 ? 0ULL - value : 0ULL + value); }

void record_real(int index, double value) {
    if (isnan(value)) NOTE("%d __builtin_nan(\"\")\n", index);
    else if (isinf(value)) NOTE("%d %s__builtin_inf()\n", index, value < 0 ? "-" : "");
    else NOTE("%d %a\n", index, value);
}

void record_bytes(int index, const unsigned char *bytes, size_t size) {
    NOTE("%d \"", index);
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] >= 'a' && bytes[i] <= 'z') NOTE("%c", bytes[i]);
        else NOTE("\\%03o", bytes[i]);
    }
    NOTE("\"\n");
}

void record_end(void) {
    FILE *file = fopen("record", "w");
    _exit(!file || fputs(record, file) < 0 || fclose(file));
}

/* A call that blocks ends the run. */
__attribute__((constructor)) static void limit_time(void) { alarm(5); }

struct chain { struct chain *next; int *value; };
int outside_global;

int outside_count(void) { return ++outside_global; }
void outside_fill(void *target, int size) { memset(target, 'o', size); }
int *outside_pick(int *first, int *second) { return *first > *second ? first : second; }
void outside_link(int **place, int *target) { *place = target; }
void outside_call(void (*callback)(void *), void *argument) { callback(argument); }

void outside_walk(struct chain *chain) {
    for (; chain; chain = chain->next) *chain->value += 7;
}

int described_fill(void *target, int size) { outside_fill(target, size); return size; }
char *described_name(char *target) { return strcpy(target, "described"); }
void described_deep(struct chain *chain) { outside_walk(chain); }
void described_object(long *target, const long *source) { target[1] = *source; }
char *described_new(int count, int size) { return calloc(count, size); }
void described_release(void *block) { free(block); }
int described_pure(int number) { return -number; }
