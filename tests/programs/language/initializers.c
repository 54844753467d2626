// apoet: --domain concrete
// Designators, left-out braces, strings and compound literals, in static and automatic objects.
#include <assert.h>
#include <stddef.h>

struct point { int x, y; };
struct shape { char name[4]; struct point corners[2]; union { long id; char tag; }; };
struct message { int length; char text[]; };

#define OBJECTS(storage) \
    storage struct shape flat = {"abc", 1, 2, 3}; \
    storage struct shape picked = {.corners[1].x = 7, 8, 9, .name = {'z'}}; \
    storage struct shape again = {.corners = {{1, 2}, {3, 4}}, .corners[0] = {5}, .id = -1, .tag = 1}; \
    storage int sparse[] = {[5] = 1, 2, [1 ... 3] = 9, 4}; \
    storage struct point grid[][2] = {{{1, 2}}, 3, 4, 5}; \
    storage char exact[3] = "xyz", longer[6] = {"hi"}, words[][3] = {"a", "bc"}; \
    storage int braced = {3}, empty[2] = {}; \
    storage struct point old = {y: 2}, ranged[3] = {[0 ... 2].y = 6}

#define CHECK() \
    assert(flat.name[2] == 'c' && flat.corners[1].x == 3 && flat.corners[1].y == 0 && flat.id == 0); \
    assert(picked.corners[1].y == 8 && picked.id == 9 && picked.name[0] == 'z' && !picked.name[1]); \
    assert(again.corners[0].x == 5 && again.corners[0].y == 0 && again.corners[1].y == 4 && again.tag == 1); \
    assert(sizeof sparse == 7 * sizeof(int) && !sparse[0] && sparse[1] == 9 && sparse[4] == 4 && sparse[6] == 2); \
    assert(sizeof grid == 4 * sizeof(struct point) && grid[1][1].x == 5 && !grid[0][1].x); \
    assert(exact[2] == 'z' && !longer[5] && sizeof words == 6 && words[1][1] == 'c'); \
    assert(braced == 3 && !empty[1] && old.y == 2 && ranged[0].y == 6 && !ranged[2].x)

OBJECTS(static);
static struct message greeting = {2, "hi"};
static int *inner = &flat.corners[1].x, *literal = (int[]){4, 5};
static struct point copied = (struct point){6, 7};
static const int limit = 3;
static long sizes[] = {offsetof(struct shape, corners[1].y), (long)&((struct point *)0)->y, limit * 2};
static struct node { struct node *next; } ring = {&ring};
static const char *const names[] = {"one", "t" "wo" + 1};

static void automatic(void) {
    OBJECTS(auto);
    CHECK();
}

int main(void) {
    CHECK();
    automatic();
    assert(greeting.text[1] == 'i' && *inner == 3 && literal[1] == 5 && copied.y == 7);
    assert(sizes[0] == 16 && sizes[1] == 4 && sizes[2] == 6 && ring.next == &ring && *names[1] == 'w');
    assert(sizeof "é" == 3 && sizeof L"é" == 8 && sizeof u"😀" == 6 && "\x41\101\u00e9"[3] == (char)0xa9);

    struct point p = {1, 2};
    struct shape holder = {.corners = {p, (struct point){}}};
    p = (struct point){p.y, p.x};
    assert(p.x == 2 && p.y == 1 && holder.corners[0].y == 2 && sizeof (int[]){[2] = 3} == 12);
    for (int round = 0; round < 2; round++) {
        int fresh[2] = {round};
        assert(fresh[1]++ == 0);
    }
    assert(holder.corners[1].x == 0); // expect: proved
}
