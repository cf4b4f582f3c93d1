/* A file that scripts/lib/embed has compiled in. */
#pragma once

#include <stddef.h>

struct embedded_file {
        const char *name; /* without its folder */
        size_t size;
        const unsigned char *bytes; /* followed by a zero byte, so that a text file is a string */
};
