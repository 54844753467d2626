/* An empty slice often has no buffer. */
// verdict: safe
#include <stdio.h>

struct { char *text; int length; } slice;

int main(void) { printf("[%.*s]\n", slice.length, slice.text); }
