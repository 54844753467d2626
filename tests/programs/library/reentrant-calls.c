/* These are safe in threads, and their results are as the manual says. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

static void *describe(void *unused) {
    static const char *const days[] = {"Su", "Mo", "Tu", "We", "Th", "Fr", "Sa"};
    char text[26], room[1024];
    struct passwd entry, *user;
    struct tm parts;
    time_t now = time(NULL);
    puts(days[localtime_r(&now, &parts)->tm_wday]);
    puts(ctime_r(&now, text));
    puts(strerror(ENOENT));
    if (getpwuid_r(0, &entry, room, sizeof room, &user) == 0 && user) {
        assert(user == &entry); // expect: proved
        puts(entry.pw_dir);
    }
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, describe, NULL);
    describe(NULL);
    pthread_join(other, NULL);
}
