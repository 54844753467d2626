#include <assert.h>
#include <limit.h>
int n = N;
int main(void) { assert(n < LIMIT); }
