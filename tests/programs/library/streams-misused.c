#include <stdio.h>

int main(void) {
    FILE *file = fopen("settings", "r");
    fgetc(file); // expect: memory -- it may not have opened
    fclose(file);
    if (getchar() == 'w') fputs("late", file); // expect: memory
    fclose(file); // expect: memory
}
