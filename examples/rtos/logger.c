/* One task samples a sensor, and another sends the latest reading. */
#include "rtos.h"

static struct reading { int raw, percent; } latest;

static void sample(void *mutex) {
    for (;;) {
        int raw = adc_read(0);
        if (!rt_take(mutex, 10)) continue;
        latest.raw = raw;
        latest.percent = raw * 100 / 4095;
        rt_give(mutex);
    }
}

static void send(void *mutex) {
    for (;;) {
        if (!rt_take(mutex, 10)) continue;
        uart_send(&latest, sizeof latest);
        rt_give(mutex);
    }
}

int main(void) {
    rt_mutex *mutex = rt_mutex_new();
    rt_spawn("sample", sample, mutex);
    rt_spawn("send", send, mutex);
    rt_run();
}
