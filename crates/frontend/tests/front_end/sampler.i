typedef int vec __attribute__((vector_size(16)));
typedef struct node { unsigned bits : 3, : 0; union { long id; char tag[2]; }; struct node *next; int rest[]; } node;
enum color { RED, BLUE = 4 };
_Atomic int count; _Atomic(node *) head; _Atomic double mean; _Complex float wave = 1.0if; vec lanes = {1, 2};
static const node first = {1, .tag = "a", &first, {2, 3}};
int table[][2] = {[1 ... 2] = {RED}, 5}, *cursor = &table[1][1];
extern int print(const char *, ...) __asm__("print");
static void drop(int *p) { *p = 0; }
old(a, b) float b; { return a ?: b; }
node copy(node n, int size, int grid[size][size], ...) {
    __builtin_va_list list;
    __builtin_va_start(list, grid);
    n = __builtin_va_arg(list, node);
    n.bits += grid[1][size] << sizeof *grid;
    return size ? n : (node){};
}
int main(int argc, char **argv) {
    static void *labels[] = {&&done};
    int value __attribute__((cleanup(drop))) = _Generic(argc, int: 1, default: 2), buffer[argc];
    __auto_type item = copy(first, 2, table, first);
    typeof(value) sum = ({ long t = cursor - buffer; t * 2; });
    switch (argc) { case 1 ... 3: count++; break; default: mean *= 2.5; case 7: goto *labels[0]; }
    while (!argv[sum] && value < 0x10u) { head = &item; head += 1; wave = wave * wave - __real__ wave; continue; }
    __atomic_compare_exchange_n(&count, &sum, 3, 0, 5, 5);
    __atomic_exchange(&table[0][0], &sum, &value, 2);
    __sync_add_and_fetch(&cursor, 4);
    if (__builtin_mul_overflow(sum, value, &sum) || __builtin_isnan(mean)) lanes = lanes + lanes;
    asm goto("nop %0" : "=r"(sum) : "m"(value) : "cc" : done);
    for (char c = 'a'; c; c--) do print("%d", old(c, 1e3f), (_Bool)item.next, __builtin_offsetof(node, tag[1])); while (0);
done:
    return item.id % BLUE;
}
