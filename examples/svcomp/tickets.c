/* Two threads draw a ticket without a lock, so both can get the same one. */
#include <pthread.h>

void reach_error(void);
int next_ticket;

void *draw(void *mine) {
    *(int *)mine = next_ticket;
    next_ticket = *(int *)mine + 1;
    return 0;
}

int main(void) {
    int first, second;
    pthread_t other;
    pthread_create(&other, 0, draw, &first);
    draw(&second);
    pthread_join(other, 0);
    if (first == second)
        reach_error();
    return 0;
}
