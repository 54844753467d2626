/* The assertion holds the first time, and keeps every execution from the division the second time. */
// apoet: --check div-by-zero
// apoet: --check div-by-zero --engine unfolding
// apoet: --check div-by-zero --engine counting
// apoet: --check div-by-zero -DALWAYS
// verdict: unknown
#include <assert.h>

static void require(int condition) { assert(condition); }
static int share(int total, int parts) { return total / parts; }

int main(void) {
    int ready = 1;
    require(ready);
#ifdef ALWAYS
    assert(!"written yet");
#endif
    require(!ready);
    return share(4, 2);
}
