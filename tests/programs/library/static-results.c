/* A lock around the call does not protect its result, which the next call writes again. */
// apoet: --check race '-DCALL=&localtime(&now)->tm_sec'
// apoet: --check race '-DCALL=ctime(&now)'
// apoet: --check race '-DCALL=({struct passwd*user=getpwuid(0);user?user->pw_dir:0;})'
// apoet: --check race '-DCALL=gethostbyname("host")'
// apoet: --check race '-DCALL=readdir(directory)'
#include <dirent.h>
#include <netdb.h>
#include <pthread.h>
#include <pwd.h>
#include <time.h>

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
DIR *directory;

static void *use(void *copy) {
    time_t now = time(NULL);
    pthread_mutex_lock(&mutex);
    void *result = CALL;
    pthread_mutex_unlock(&mutex);
    if (result) *(char *)copy = *(char *)result; // expect: race
    return copy;
}

int main(void) {
    pthread_t other;
    char copies[2];
    if (!(directory = opendir("."))) return 1;
    pthread_create(&other, NULL, use, copies);
    use(copies + 1);
    pthread_join(other, NULL);
}
