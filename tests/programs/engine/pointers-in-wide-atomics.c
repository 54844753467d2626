/* An address keeps its meaning beside a tag, in a struct and in an integer. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

typedef struct { int *cell; unsigned long age; } tagged;
_Atomic tagged top;
unsigned __int128 packed;
int cells[2] = {1, 2};

static void *advance(void *unused) {
    tagged seen = top;
    while (!atomic_compare_exchange_strong(&top, &seen, ((tagged){seen.cell + 1, seen.age + 1}))) {}
    return unused;
}

int main(void) {
    pthread_t other;
    top = (tagged){cells, 0};
    pthread_create(&other, NULL, advance, NULL);
    tagged seen = top;
    assert(*seen.cell == 1 + (int)seen.age); // expect: proved
    pthread_join(other, NULL);

    __sync_val_compare_and_swap(&packed, 0, (unsigned __int128)7 << 64 | (uintptr_t)cells);
    assert(packed >> 64 == 7 && *(int *)(uintptr_t)packed == 1); // expect: proved
    advance(NULL);
    seen = top;
    return *seen.cell; // expect: memory
}
