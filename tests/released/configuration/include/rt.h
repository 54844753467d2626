void *rt_lock_new(void), rt_give(void *), rt_wait(void *), rt_free(void *), rt_halt(void), adc_fill(void *, int);
void rt_spawn(const char *, void (*)(void *), void *, void **);
int rt_take(void *), adc_read(void);
void reach_error(void);
