/* Another process has initialised the semaphore. */
// verdict: safe
#include <fcntl.h>
#include <semaphore.h>
#include <sys/mman.h>

int main(void) {
    int file = shm_open("ready", O_RDWR, 0);
    if (file < 0) return 1;
    sem_t *ready = mmap(0, sizeof *ready, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (ready != MAP_FAILED) sem_post(ready);
}
