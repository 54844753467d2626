/* A push whose stale pointer matches a new block links to that block, which is right. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { struct node *next; };
struct node *_Atomic top;

static void *push(void *unused) {
    struct node *node = malloc(sizeof *node), *seen = top;
    do node->next = seen;
    while (!atomic_compare_exchange_strong(&top, &seen, node));
    return unused;
}

static int clear(void) {
    int count = 0;
    for (struct node *node = atomic_exchange(&top, NULL), *next; node; node = next, count++) {
        next = node->next;
        free(node);
    }
    return count;
}

int main(void) {
    pthread_t pusher;
    push(NULL);
    pthread_create(&pusher, NULL, push, NULL);
    int count = clear();
    push(NULL);
    pthread_join(pusher, NULL);
    assert(count + clear() == 3); // expect: proved
}
