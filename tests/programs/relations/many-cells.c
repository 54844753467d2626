/* One abstract value that stands for several cells says nothing of how they compare. */
// apoet: --domain octagon --check assert --widening 0
#include <assert.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
struct node { int low, high; struct node *next; };
int table[100];

int main(void) {
  struct node *list = 0;
  int count = 0;
  for (int i = 0; i < 1000 && __VERIFIER_nondet_int(); i++) {
    struct node *node = malloc(sizeof *node);
    node->low = node->high = __VERIFIER_nondet_int();
    node->next = list;
    list = node;
    if (count < 5) count++;
  }
  if (count == 5 && list && list->next) assert(list->low == list->next->high); // expect: assert

  for (int i = 0; i < 100 && __VERIFIER_nondet_int(); i++) table[i] = __VERIFIER_nondet_int();
  int index = __VERIFIER_nondet_int();
  if (index >= 0 && index < 2) assert(table[index] == table[index + 1]); // expect: assert
  return 0;
}
