/* The left operand fails first, so the right one is never read. */
// apoet: --check div-by-zero,memory
int main(void) {
  int zero = 0, *nowhere = 0;
  return 1 / zero + *nowhere; // expect: div-by-zero
}
