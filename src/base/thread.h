#pragma once

#include <pthread.h>

/* Starts a named thread with a small stack, since all of it may be locked into memory. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);
