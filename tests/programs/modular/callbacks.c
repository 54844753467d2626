/* A library may run a callback in any thread, and reaches only what it was given. */
// apoet: --engine modular --check race --whole-program
#include <pthread.h>

struct hooks { void (*on_event)(void); };
void subscribe(struct hooks *hooks);

pthread_mutex_t lock;
int guarded, events;

static void on_event(void) {
    events++; // expect: possible race
    pthread_mutex_lock(&lock);
    guarded++; // expect: proved race
    pthread_mutex_unlock(&lock);
}

int main(void) {
    static struct hooks hooks = {on_event};
    events = guarded = 0;
    subscribe(&hooks);
}
