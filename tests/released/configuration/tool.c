void reach_error(void);
int main(void) { if (LEVEL == 3) reach_error(); }
