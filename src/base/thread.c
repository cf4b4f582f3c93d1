#include "base/thread.h"

#define STACK_BYTES ((size_t) 256 * 1024)

int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument) {
        pthread_attr_t attributes;

        pthread_attr_init(&attributes);
        pthread_attr_setstacksize(&attributes, STACK_BYTES);
        int error = pthread_create(thread, &attributes, run, argument);
        pthread_attr_destroy(&attributes);
        if (error == 0)
                pthread_setname_np(*thread, name);
        return -error;
}
