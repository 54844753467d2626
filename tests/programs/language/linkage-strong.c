/* The definitions that win over those of linkage.c. */
const int length = 2;
extern inline int first(void) { return 2; }
int second(void) { return 2; }
static int two(void) { return 2; }
int third(void) __attribute__((alias("two")));
inline int fourth(void) { return 2; }
int fourth(void);
inline __attribute__((gnu_inline)) int fifth(void) { return 2; }
int sixth(void) { return 2; }
