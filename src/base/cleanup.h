#pragma once

#include <stdlib.h>

#define CLEANUP(function) __attribute__((cleanup(function)))
#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

static inline void freep(void *pointer) {
        free(*(void **) pointer);
}
