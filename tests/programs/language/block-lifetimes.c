/* An object ends with its block, however control leaves that. */
#include <stdlib.h>

int *kept;
int __VERIFIER_nondet_int(void);

static int read(const int *pointer) { return *pointer; }

static int by_falling_out(void) {
    int *pointer;
    {
        int inner = 1;
        pointer = &inner;
    }
    return *pointer; // expect: memory
}

static int by_break(void) {
    for (;;) {
        int inner[2] = {0};
        kept = inner;
        break;
    }
    return *kept; // expect: memory
}

static int by_goto(int length) {
    int *pointer;
    {
        int inner[length];
        pointer = inner;
        goto out;
    }
out:
    return *pointer; // expect: memory
}

static int in_the_next_round(void) {
    int *previous = NULL, sum = 0;
    for (int round = 0; round < 2; round++) {
        int *current = &(int){round};
        if (previous)
            sum += *previous; // expect: memory
        previous = current;
    }
    return sum;
}

static int anew_in_each_round(void) {
    int sum = 0;
    for (int round = 0; round < 3; round++) {
        int inner = round;
        kept = &inner;
        sum += read(kept);
    }
    return sum;
}

static int through_a_jump_within_the_block(void) {
    int *pointer = NULL;
    {
    again:
        if (pointer)
            return *pointer; // expect: proved memory
        int inner = 1;
        pointer = &inner;
        goto again;
    }
}

struct pair { int numbers[2]; };

static void keep(struct pair parameter) { kept = parameter.numbers; }

static int of_a_parameter(void) {
    keep((struct pair){{1, 2}});
    return *kept; // expect: memory
}

static int of_a_statement_expression(void) {
    int *pointer = ({ int inner = 1; &inner; });
    return *pointer; // expect: memory
}

int main(void) {
    switch (__VERIFIER_nondet_int()) {
    case 0: return by_falling_out();
    case 1: return by_break();
    case 2: return by_goto(2);
    case 3: return in_the_next_round();
    case 4: return anew_in_each_round();
    case 5: return of_a_parameter();
    case 6: return of_a_statement_expression();
    default: return through_a_jump_within_the_block();
    }
}
