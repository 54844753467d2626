/* glibc's `gmtime_r` writes `timezone` only if nothing has set it, so there is no race to confirm. */
// apoet: --check race
// verdict: unknown
#include <pthread.h>
#include <time.h>

static void *convert(void *unused) {
    struct tm parts;
    gmtime_r(&(time_t){0}, &parts); // expect: possible race
    return unused;
}

int main(void) {
    pthread_t other;
    tzset();
    pthread_create(&other, NULL, convert, NULL);
    long offset = timezone;
    pthread_join(other, NULL);
    return offset != 0;
}
