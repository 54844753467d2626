/* Pure arithmetic: the compiler's bit built-ins, byte order, absolute values and rounding. */

typedef unsigned long long bits;

int __apoet_computed_int(void);

int __builtin_popcountll(bits x) {
    int count = 0;
    for (int i = 0; i < 64; i++) count += (int)(x >> i & 1);
    return count;
}

/* The result for zero is undefined, here and in `__builtin_ctzll`. */
static int leading_zeros(bits x, int width) {
    for (int i = 0; i < width; i++)
        if (x >> (width - 1 - i) & 1) return i;
    return __apoet_computed_int();
}

int __builtin_ctzll(bits x) {
    for (int i = 0; i < 64; i++)
        if (x >> i & 1) return i;
    return __apoet_computed_int();
}

int __builtin_ffsll(long long x) {
    for (int i = 0; i < 64; i++)
        if ((bits)x >> i & 1) return i + 1;
    return 0;
}

int __builtin_popcount(unsigned x) { return __builtin_popcountll(x); }
int __builtin_popcountl(unsigned long x) { return __builtin_popcountll(x); }
int __builtin_parity(unsigned x) { return __builtin_popcountll(x) & 1; }
int __builtin_parityl(unsigned long x) { return __builtin_popcountll(x) & 1; }
int __builtin_parityll(bits x) { return __builtin_popcountll(x) & 1; }
int __builtin_clz(unsigned x) { return leading_zeros(x, 32); }
int __builtin_clzl(unsigned long x) { return leading_zeros(x, 8 * sizeof x); }
int __builtin_clzll(bits x) { return leading_zeros(x, 64); }
int __builtin_ctz(unsigned x) { return __builtin_ctzll(x); }
int __builtin_ctzl(unsigned long x) { return __builtin_ctzll(x); }
int __builtin_ffs(int x) { return __builtin_ffsll(x); }
int __builtin_ffsl(long x) { return __builtin_ffsll(x); }
int __builtin_clrsbll(long long x) { return x == 0 || x == -1 ? 63 : leading_zeros(x < 0 ? ~x : x, 64) - 1; }
int __builtin_clrsbl(long x) { return __builtin_clrsbll(x) - (64 - 8 * (int)sizeof x); }
int __builtin_clrsb(int x) { return __builtin_clrsbll(x) - 32; }
int ffs(int x) { return __builtin_ffsll(x); }
int ffsl(long x) { return __builtin_ffsll(x); }
int ffsll(long long x) { return __builtin_ffsll(x); }

unsigned short __builtin_bswap16(unsigned short x) { return (unsigned short)(x << 8 | x >> 8); }
unsigned __builtin_bswap32(unsigned x) { return x << 24 | (x & 0xff00) << 8 | (x >> 8 & 0xff00) | x >> 24; }
bits __builtin_bswap64(bits x) { return (bits)__builtin_bswap32(x) << 32 | __builtin_bswap32(x >> 32); }
unsigned short htons(unsigned short x) { return __builtin_bswap16(x); }
unsigned short ntohs(unsigned short x) { return __builtin_bswap16(x); }
unsigned htonl(unsigned x) { return __builtin_bswap32(x); }
unsigned ntohl(unsigned x) { return __builtin_bswap32(x); }

int abs(int x) { return x < 0 ? -x : x; }
long labs(long x) { return x < 0 ? -x : x; }
long long llabs(long long x) { return x < 0 ? -x : x; }
long long imaxabs(long long x) { return llabs(x); }

struct div { int quot, rem; };
struct ldiv { long quot, rem; };
struct lldiv { long long quot, rem; };
struct div div(int a, int b) { return (struct div){a / b, a % b}; }
struct ldiv ldiv(long a, long b) { return (struct ldiv){a / b, a % b}; }
struct lldiv lldiv(long long a, long long b) { return (struct lldiv){a / b, a % b}; }
struct lldiv imaxdiv(long long a, long long b) { return lldiv(a, b); }

/* Subtracting from zero also turns -0.0 into 0.0. */
double fabs(double x) { return x <= 0 ? 0 - x : x; }
float fabsf(float x) { return x <= 0 ? 0 - x : x; }
long double fabsl(long double x) { return x <= 0 ? 0 - x : x; }
double fmin(double a, double b) { return a < b || b != b ? a : b; }
double fmax(double a, double b) { return a > b || b != b ? a : b; }

double trunc(double x) {
    if (x > -1 && x < 1) return x * 0;
    /* From 2^52 on, every double is whole. */
    return x > -0x1p52 && x < 0x1p52 ? (double)(long long)x : x;
}

double floor(double x) { return trunc(x) > x ? trunc(x) - 1 : trunc(x); }
double ceil(double x) { return trunc(x) < x ? trunc(x) + 1 : trunc(x); }
double round(double x) { return fabs(x - trunc(x)) >= 0.5 ? trunc(x) + (x < 0 ? -1 : 1) : trunc(x); }
