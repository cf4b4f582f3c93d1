/* What is wrong with a file, collected so that the user sees all of it in one run. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>

#include "base/cleanup.h"

/* Start from all zero. */
struct diagnostics {
        char *text; /* one "file:line: message" a line; NULL if there is nothing to say */
        unsigned errors, warnings;
};

/* line is 0 when the file as a whole is meant. Returns -EINVAL. */
int diagnostics_error(struct diagnostics *diagnostics, const char *file, unsigned line, const char *format,
                      ...) PRINTF_LIKE(4);

void diagnostics_warning(struct diagnostics *diagnostics, const char *file, const char *format, ...)
        PRINTF_LIKE(3);
void warn_at(struct diagnostics *diagnostics, const char *file, unsigned line, const char *format, ...)
        PRINTF_LIKE(4);

void diagnostics_add_v(struct diagnostics *diagnostics, bool is_error, const char *file, unsigned line,
                       const char *format, va_list arguments) __attribute__((format(printf, 5, 0)));

void diagnostics_done(struct diagnostics *diagnostics);
