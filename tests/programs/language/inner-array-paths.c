/* However a subscript is written, only taking an address allows the index one past the end. */
// apoet: --check memory
// apoet: --check memory --engine modular
struct board { int cell[2][2]; struct { int x, y; } spot[2]; int rest[8]; } board;
struct nested { struct { int a[2]; } inner; struct { int b[2]; int c; }; struct { int tail[1]; } last; };
struct { struct nested nested; int room[4]; } roomy;
int cube[2][2][2], pair[2];

static void by_value(struct nested copy, int two) {
    copy.inner.a[two] = 1; // expect: memory
}

int main(void) {
    int two = 2;
    struct nested *nested = &roomy.nested;
    struct { int a[2]; } rows[two];
    int *ends[] = {board.cell[two], &board.cell[two][0], &board.spot[two].x, &two[board.cell[0]]};
    nested->last.tail[two] = !ends[0];        // expect: proved memory
    board.cell[two][0] = 1;                   // expect: memory
    *board.cell[two] = 1;                     // expect: memory
    board.spot[two].x = 1;                    // expect: memory
    cube[0][two][0] = 1;                      // expect: memory
    nested->inner.a[two] = 1;                 // expect: memory
    nested->b[two] = 1;                       // expect: memory
    rows[0].a[two] = 1;                       // expect: memory
    two[board.cell[0]] = 1;                   // expect: memory
    _Generic(0, int: nested->b)[two] = 1;     // expect: memory
    pair[1UL << 62] = 1;                      // expect: memory
    by_value(*nested, two);
}
