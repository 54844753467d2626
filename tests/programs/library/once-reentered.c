#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;

static void nothing(void) {}
static void initialize(void) { pthread_once(&once, nothing); } // expect: deadlock

int main(void) { pthread_once(&once, initialize); }
