/* Prepares a file for libconfig, so that every version of that library reads it as the user meant it.
 *
 * Left to itself it wraps large integers, reads 010 as 8 or 10 by version, refuses 4 for 4.0, drops
 * whatever follows an unclosed comment, and exits the process on a bad @include. So here every number
 * becomes a float, includes are expanded, and what is ambiguous is refused. */
#pragma once

#include <stddef.h>

#include "base/diagnostics.h"

#define SOURCE_MAX_BYTES ((size_t) 1024 * 1024)
#define SOURCE_MAX_FILES 32

struct source_place {
        const char *file;
        unsigned line;
};

struct source {
        char *text;
        size_t size;
        struct source_place *places; /* for each line of text */
        size_t lines;
        char *files[SOURCE_MAX_FILES];
        unsigned file_count;
};

/* Fails only if the text is of no use. A number that has an error is infinite in the text.
 * Call source_done() either way. */
int source_load(struct source *source, const char *path, struct diagnostics *diagnostics);
void source_done(struct source *source);

/* Where a line of the text came from; for line 0, the file as a whole. */
struct source_place source_place_of(const struct source *source, unsigned line);
