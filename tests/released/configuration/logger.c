#include <rt.h>

#if TASKS != 2 || defined GONE || !FIRST || __STDC_VERSION__ != 201112L
#error a key of the configuration is not honoured
#endif

int last, known;

void sample(void *lock) {
    known = 1;
    if (rt_take(lock)) {
        rt_take(lock);
        last = adc_read();
        rt_give(lock);
        rt_give(lock);
    }
}

int start(void) {
    void *lock = rt_lock_new(), *task;
    char bytes[4];
    rt_spawn("sampler", sample, lock, &task);
    sample(lock);
    rt_wait(task);
    rt_free(lock);
    adc_fill(bytes, 4);
    if (last > 4095 || sizeof(long) != 4)
        reach_error();
    rt_halt();
    reach_error();
    return 0;
}
