/* A function from `dlsym` is not followed, but looking it up is. */
// apoet: --deny-assumption unknown-function
#include <dlfcn.h>
#include <stdio.h>

int main(void) {
    void *library = dlopen("libm.so.6", RTLD_NOW);
    if (!library) return puts(dlerror());
    int has_cosine = dlsym(library, "cos") != NULL;
    dlclose(library);
    return has_cosine;
}
