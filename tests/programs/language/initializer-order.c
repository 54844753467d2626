// apoet: --domain concrete
// An object is zeroed, and then each value that is not overridden is computed and stored in turn.
#include <assert.h>

struct point { int x, y; } shared = {1, 2};
union either { char small; struct point point; };
int calls;

static int count(void) { return ++calls; }
static int set(int *target) { return *target = 7; }

#define OVERRIDDEN(storage) do { \
    storage struct point whole[3] = {[0].y = 5, [0 ... 2] = {1}}; \
    storage int grid[2][2] = {[0][0] = 5, [0 ... 1][0 ... 1] = 0}; \
    storage struct { char text[4]; } word = {"abc", .text[1 ... 2] = 0}; \
    storage union either ranged[2] = {[0 ... 1].point.x = 1, [0].point.y = 2}; \
    storage struct { unsigned a : 3, b : 3; } bits = {1, 2, .a = 3}; \
    assert(whole[0].x == 1 && !whole[0].y && !grid[0][0] && word.text[0] == 'a' && !word.text[1]); \
    assert(ranged[0].point.x == 1 && ranged[0].point.y == 2 && bits.a == 3 && bits.b == 2); \
} while (0)

int main(void) {
    OVERRIDDEN(static);
    OVERRIDDEN(auto);

    struct { struct point point; int late; } early = {shared, set(&shared.x)};
    int chain[3] = {1, chain[0] + 1, chain[1] + 1};
    struct point zeroed = {.x = set(&zeroed.y)}, stored = {1, set(&stored.x)};
    assert(early.point.x == 1 && chain[2] == 3 && zeroed.y == 7 && stored.x == 7);

    int dropped[1] = {[0] = count(), [0] = 2}, once[3] = {[0 ... 2] = count(), [2] = 0};
    assert(calls == 1 && dropped[0] == 2 && once[0] == 1 && once[1] == 1 && !once[2]);

    struct { struct point point; } part = {.point = shared, .point.x = 5};
    union { struct { struct point point; int z; } in; } kept = {.in.point = shared, .in.z = 3};
    assert(part.point.y == 0 && kept.in.point.y == 2); // expect: proved
}
