/* `if`, `switch`, the loops and the statements under them are scopes. */
#include <assert.h>

enum { A = 1 };

int main(int argc, char **argv) {
    if (sizeof(enum { A = 2 })) assert(A + !argc == 2);
    while (!sizeof(enum { A = 3 })) {}
    switch (sizeof(enum { A = 4 })) {}
    do (void)sizeof(enum { A = 5 }); while (A != 1);
    assert(A + !argc == 1); // expect: proved assert
    int *literal = 0;
    if (argc) literal = &(int){1};
    return *literal; // expect: memory
}
