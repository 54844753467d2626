/* Neighbouring elements and members are different memory locations. */
// apoet: --check race,assert
#include <assert.h>
#include <pthread.h>

struct { char left, right; int slots[2]; } box;

void *fill_left(void *arg) { box.left = 1; box.slots[0] = 3; return 0; }
void *fill_right(void *arg) { box.right = 2; box.slots[1] = 4; return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, fill_left, 0);
  pthread_create(&second, 0, fill_right, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(box.left + box.right + box.slots[0] + box.slots[1] == 10);
  return 0;
}
