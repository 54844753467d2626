/* The interface of a small real-time kernel, whose sources the project does not have. */
typedef struct rt_mutex rt_mutex;

rt_mutex *rt_mutex_new(void);
int rt_take(rt_mutex *mutex, unsigned ticks); /* 1 if it got the mutex in time */
void rt_give(rt_mutex *mutex);
void rt_spawn(const char *name, void (*task)(void *), void *argument);
void rt_run(void);
int adc_read(int channel); /* 12 bits */
void uart_send(const void *data, unsigned size);
