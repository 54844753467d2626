/* A program whose size is a parameter: MODULES (1, 10, 100 or 1000) modules, each with a lock, a
 * buffer and a function, which two threads call in turn. */
#include <pthread.h>

#ifndef MODULES
#define MODULES 1
#endif

#define TEN(each, m, id) \
  each(m, id##0) each(m, id##1) each(m, id##2) each(m, id##3) each(m, id##4) \
  each(m, id##5) each(m, id##6) each(m, id##7) each(m, id##8) each(m, id##9)
#define EACH_1(m, id) m(id)
#define EACH_10(m, id) m(id##0) m(id##1) m(id##2) m(id##3) m(id##4) m(id##5) m(id##6) m(id##7) m(id##8) m(id##9)
#define EACH_100(m, id) TEN(EACH_10, m, id)
#define EACH_1000(m, id) \
  EACH_100(m, id##0) EACH_100(m, id##1) EACH_100(m, id##2) EACH_100(m, id##3) EACH_100(m, id##4) \
  EACH_100(m, id##5) EACH_100(m, id##6) EACH_100(m, id##7) EACH_100(m, id##8) EACH_100(m, id##9)
#define PASTED(count, m) EACH_##count(m, _)
#define EACH(count, m) PASTED(count, m)

#define MODULE(id)                                               \
  static pthread_mutex_t lock##id = PTHREAD_MUTEX_INITIALIZER;   \
  static int buffer##id[8];                                      \
  static unsigned next##id;                                      \
  static void put##id(int item) {                                \
    pthread_mutex_lock(&lock##id);                               \
    buffer##id[next##id] = item;                                 \
    next##id = (next##id + 1) % 8;                               \
    pthread_mutex_unlock(&lock##id);                             \
  }
#define CALL(id) put##id(1);

EACH(MODULES, MODULE)

static void *work(void *unused) {
  EACH(MODULES, CALL)
  return unused;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
  return pthread_join(thread, 0);
}
