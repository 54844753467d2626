/* Recursion is summarised, with the locks that are held. */
// apoet: --engine modular --check race
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);

struct node { struct node *next; int visits; } *list;
pthread_mutex_t lock;
int depth;

static void visit(struct node *node) {
    if (!node) return;
    node->visits++; // expect: proved race
    visit(node->next);
}

static void descend(int levels) {
    depth++; // expect: race
    if (levels > 0) descend(levels - 1);
}

void *work(void *unused) {
    struct node *node = malloc(sizeof *node);
    node->visits = 0;
    pthread_mutex_lock(&lock);
    node->next = list;
    list = node;
    visit(list);
    pthread_mutex_unlock(&lock);
    descend(__VERIFIER_nondet_int() % 100);
    return 0;
}

int main(void) {
    pthread_t thread;
    for (;;) pthread_create(&thread, 0, work, 0);
}
