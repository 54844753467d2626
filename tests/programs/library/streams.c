// apoet: --data-model LP64
// apoet: --data-model ILP32
#define _GNU_SOURCE
#include <assert.h>
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    assert(stdout != stderr); // expect: proved
    char *path;
    if (asprintf(&path, "log%d", 1) < 0) return 1;
    FILE *log = fopen(path, "w");
    free(path);
    if (!log) log = stderr;
    fprintf(log, "%d\n", 1);
    fflush(NULL);
    fclose(log);

    DIR *folder = opendir(".");
    if (!folder) return 1;
    while (readdir(folder)) {}
    closedir(folder);
}
