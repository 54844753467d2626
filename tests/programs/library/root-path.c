/* The base name of the root is its last slash, and nothing is cut off. */
#include <assert.h>
#include <libgen.h>

int main(void) {
    char root[] = "///", folder[] = "a/b/";
    assert(basename(root) == root + 2 && root[1] == '/'); // expect: proved
    assert(basename(folder) == folder + 2 && !folder[3]); // expect: proved
}
