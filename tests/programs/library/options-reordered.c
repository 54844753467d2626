/* At the end of the options, `optind` goes back to the operands that were passed over. */
// apoet: --domain interval
#include <assert.h>
#include <unistd.h>

int main(void) {
    char *words[] = {"program", "file", "-v", NULL};
    getopt(3, words, "v");
    if (optind == 3 && getopt(3, words, "v") == -1)
        assert(optind == 3); // expect: possible assert
}
