/* Each call touches more than its result needs. */
#define _GNU_SOURCE
#include <assert.h>
#include <dirent.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void __VERIFIER_nondet_memory(void *memory, size_t size);

static int subtract(const void *a, const void *b) { return *(const int *)a - *(const int *)b; } // expect: overflow

static void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments); // expect: memory
    va_end(arguments);
}

int main(void) {
    static const int constant[] = {1, 2};
    int apart[] = {-2000000000, 0, 2000000000}, number = 0;
    char word[2] = "a", *input = "text", *output = word, *freed = strdup("text");
    size_t unread = 4, room = 4;
    free(freed);
    switch (rand()) {
    case 0: return memcmp(word, "longer", 6); // expect: memory
    case 1: qsort(apart, 3, sizeof(int), subtract); break;
    case 2: qsort((void *)constant, 2, sizeof(int), subtract); break; // expect: memory
    case 3: printf("%s\n", getenv("UNSET")); break;                   // expect: memory
    case 4: return mkstemp("draftXXXXXX");                            // expect: memory
    case 5: say("%*d %s", 3, 4, freed); break;
    case 6: iconv(iconv_open("UTF-8", "UTF-8"), &input, &unread, &output, &room); break; // expect: possible memory
    case 7: {
        DIR *directory = opendir(".");
        struct dirent *entry = directory ? readdir(directory) : NULL;
        if (!entry) break;
        closedir(directory);
        return entry->d_type; // expect: memory
    }
    default:
        __VERIFIER_nondet_memory(&number, sizeof number);
        assert(number != 3); // expect: assert
    }
}
