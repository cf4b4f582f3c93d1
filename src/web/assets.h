/* The files of page/, compiled in. */
#pragma once

#include <stddef.h>

struct asset {
        const char *name;
        size_t size;
        const unsigned char *bytes;
};

/* Ends with a nameless one. */
extern const struct asset assets[];
