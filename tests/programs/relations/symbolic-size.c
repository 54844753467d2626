/* An index below n is inside a block of n elements. */
// apoet: --domain octagon
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
struct point { int x, y, z; };

int main(void) {
  int n = __VERIFIER_nondet_int(), k = __VERIFIER_nondet_int();
  if (n < 1 || n > 1000) return 0;
  int *numbers = malloc(n * sizeof *numbers);
  struct point *points = calloc(n, sizeof *points);
  char name[n + 1];
  for (int i = 0; i < n; i++) {
    numbers[i] = i;  // expect: proved memory
    points[i].z = i; // expect: proved memory
  }
  name[n] = 0; // expect: proved memory
  for (int *p = numbers, *end = numbers + n; p < end; p++) *p = 0; // expect: proved memory
  if (k >= 0) numbers[k % n] = numbers[n - 1]; // expect: proved memory
  if (k >= 0 && k <= n) numbers[k] = 0;        // expect: memory
  free(numbers);
  free(points);
  return 0;
}
