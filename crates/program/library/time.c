/* Clocks and calendars. */

typedef unsigned long size_t;

enum { EINVAL = 22, EOVERFLOW = 75 };

void *memset(void *target, int byte, size_t size);
int *__errno_location(void);
int __apoet_unlikely(int condition);

/* Entries of the table. */
int __apoet_computed_int(void);
size_t __apoet_computed_size(void);
long __apoet_seconds(void);
long __apoet_nanoseconds(void);
char *__apoet_library_string(void);
void __apoet_write_string(char *target, size_t size);
void __apoet_use_time_zone(void);
void __apoet_read_bytes(const void *source, size_t count, size_t size);

static int fail(int code) {
    *__errno_location() = code;
    return -1;
}

/* Clocks */

struct timespec { long seconds, nanoseconds; };
struct timeval { long seconds, microseconds; };

long time(long *result) { return result ? *result = __apoet_seconds() : __apoet_seconds(); }

int clock_gettime(int clock, struct timespec *now) {
    enum { CLOCK_BOOTTIME = 7 };
    if ((clock < 0 || clock > CLOCK_BOOTTIME) && __apoet_computed_int()) return fail(EINVAL);
    now->seconds = __apoet_seconds();
    now->nanoseconds = __apoet_nanoseconds();
    return 0;
}

int timespec_get(struct timespec *now, int base) { return base == 1 && clock_gettime(0, now) == 0; }

int gettimeofday(struct timeval *now, int *zone) {
    if (now) *now = (struct timeval){__apoet_seconds(), __apoet_nanoseconds() / 1000};
    for (int i = 0; zone && i < 2; i++) zone[i] = __apoet_computed_int();
    return 0;
}

int nanosleep(const struct timespec *span, ...) {
    return span->seconds < 0 || span->nanoseconds < 0 || span->nanoseconds > 999999999 ? fail(EINVAL) : 0;
}

/* Calendars */

struct tm { int second, minute, hour, day, month, year, weekday, day_of_year, is_summer; long offset; char *zone; };

/* Within 2^34 seconds of 1970, a year has four digits. Beyond 2^56, it fits no `int`. */
enum { FOUR_DIGITS = 34, FITS = 55, OVERFLOWS = 56, USUAL_LENGTH = 25, GREATEST_LENGTH = 32 };

static struct tm state_of_localtime;
static char state_of_asctime[GREATEST_LENGTH + 1];

static int between(int low, int high) { return low + (int)(__apoet_computed_size() % (size_t)(high - low + 1)); }

static int is_beyond(long long time, int bits) {
    return __apoet_unlikely(time > 1LL << bits) || __apoet_unlikely(time < -(1LL << bits));
}

static struct tm *break_down(long time, struct tm *result) {
    enum { DAY = 86400 };
    result->second = between(0, 60);
    result->minute = between(0, 59);
    result->hour = between(0, 23);
    result->weekday = between(0, 6);
    result->is_summer = between(0, 1);
    result->offset = between(-2 * DAY, 2 * DAY);
    result->zone = __apoet_library_string();
    if (is_beyond(time, FITS) && (is_beyond(time, OVERFLOWS) || __apoet_computed_int())) {
        fail(EOVERFLOW);
        return 0;
    }
    result->day = between(1, 31);
    result->month = between(0, 11);
    result->year = is_beyond(time, FOUR_DIGITS) ? __apoet_computed_int() : between(-500, 650);
    result->day_of_year = between(0, 365);
    return result;
}

struct tm *localtime_r(const long *time, struct tm *result) {
    __apoet_use_time_zone();
    return break_down(*time, result);
}

struct tm *gmtime_r(const long *time, struct tm *result) {
    /* glibc reads the time zone only if no call has done so yet. */
    if (__apoet_unlikely(__apoet_computed_int())) __apoet_use_time_zone();
    return break_down(*time, result);
}

struct tm *localtime(const long *time) { return localtime_r(time, &state_of_localtime); }
struct tm *gmtime(const long *time) { return gmtime_r(time, &state_of_localtime); }

/* `room` does not count the terminator. */
static char *spell(const struct tm *time, char *text, size_t room) {
    if (!time) return 0;
    __apoet_read_bytes(time, 7, sizeof(int));
    /* A field that is out of its range may take more digits than usual, or more than there is room for. */
    int is_unusual = __apoet_unlikely(time->year > 8099) || __apoet_unlikely(time->year < -900) ||
                     __apoet_unlikely((unsigned)(time->second | time->minute | time->hour | time->day) > 99);
    size_t length = is_unusual ? room : USUAL_LENGTH;
    memset(text, 0, length + 1);
    __apoet_write_string(text, length);
    if (is_unusual && __apoet_computed_int()) {
        fail(EOVERFLOW);
        return 0;
    }
    return text;
}

char *asctime(const struct tm *time) { return spell(time, state_of_asctime, GREATEST_LENGTH); }
char *asctime_r(const struct tm *time, char *text) { return spell(time, text, USUAL_LENGTH); }
char *ctime(const long *time) { return asctime(localtime(time)); }

char *ctime_r(const long *time, char *text) {
    struct tm parts;
    return asctime_r(localtime_r(time, &parts), text);
}
