// apoet: --data-model LP64
// apoet: --data-model ILP32
#include <assert.h>
#include <ctype.h>

int main(void) {
    assert(isalpha('q') && !isalpha('1') && isdigit('7') && isspace('\n') && !isprint(-1)); // expect: proved
    assert((isupper)('Q') && !(isupper)('q') && (ispunct)('!')); // expect: proved
    assert(toupper('q') == 'Q' && tolower('Q') == 'q' && tolower('1') == '1'); // expect: proved
}
