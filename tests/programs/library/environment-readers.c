/* These read the environment or the locale, which another thread changes. */
// apoet: --check race '-DREAD=localtime_r(&now,&parts)' '-DCHANGE=setenv("A","1",1)'
// apoet: --check race '-DREAD=strftime(text,9,"%Z",&parts)' '-DCHANGE=unsetenv("A")'
// apoet: --check race '-DREAD=(void)*(char**volatile*)&environ' '-DCHANGE=putenv("A=1")'
// apoet: --check race '-DREAD=snprintf(text,9,"%f",0.5)' '-DCHANGE=setlocale(LC_ALL,"")'
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

extern char **environ;

static void *use(void *unused) {
    time_t now = 0;
    struct tm parts = {0};
    char text[9];
    READ; // expect: race
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, use, NULL);
    CHANGE;
    pthread_join(other, NULL);
}
