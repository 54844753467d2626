// apoet: --domain concrete
// Switches, labels, computed jumps, and what is evaluated when.
#include <assert.h>

static int calls;
static int count(int value) { return calls++, value; }

static int classify(long value) {
    switch (value) {
    case -5 ... -1: return -1;
    case 0: value += 10; __attribute__((fallthrough));
    case 1: return value;
    default: break;
    case 3: case 5: case 7: case 11: case 13: case 17: return 2;
    case 'a' ... 'z': { return 3; }
    }
    return 4;
}

static int unrolled(int times) {
    int done = 0, rounds = (times + 2) / 3;
    switch (times % 3) {
    case 0: do { done++;
    case 2:      done++;
    case 1:      done++;
            } while (--rounds > 0);
    }
    return done;
}

static int interpret(const char *code) {
    static void *const operations[] = {&&stop, &&increment, &&twice};
    int value = 0;
    goto *operations[*code++];
increment:
    value++;
    goto *operations[*code++];
twice:
    value *= 2;
    goto *(*code++ ? &&increment : (void *)&&stop);
stop:
    return value;
}

#define FIRST_EVEN(array) ({ __label__ found; int *p = array; for (;; p++) if (*p % 2 == 0) goto found; found: *p; })

int main(void) {
    assert(classify(-3) == -1 && classify(0) == 10 && classify(13) == 2 && classify('q') == 3);
    assert(classify(-6) == 4 && classify(12) == 4 && classify(1L << 32) == 4);
    assert(unrolled(7) == 7 && interpret("\1\2\1") == 3);

    assert((count(0) && count(1)) == 0 && (count(2) || count(1)) == 1 && calls == 2);
    assert((count(5) ?: count(6)) == 5 && (count(0) ?: 7) == 7 && calls == 4);
    assert(sizeof count(1) == sizeof(int) && (0 ? count(1) : 2) == 2 && calls == 4);
    count(0) ? (void)count(1) : (void)0;

    int numbers[] = {1, 3, 4}, i = 0, sum = 0;
    assert(FIRST_EVEN(numbers) + FIRST_EVEN(numbers) == 8);
    do {
        if (i == 1) continue;
        sum += i[numbers];
    } while (++i < 3);
    int old = i--;
    assert(sum == 5 && old == 3 && i == 2 && calls == 5); // expect: proved
}
