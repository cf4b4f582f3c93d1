/* What is wrong with a file, collected so that the user sees all of it in one run. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>

#include "base/cleanup.h"

/* Start from all zero. */
struct complaints {
        char *text; /* one "file:line: message" a line; NULL if there is nothing to say */
        unsigned errors, warnings;
};

/* line is 0 when the file as a whole is meant. Returns -EINVAL. */
int complain(struct complaints *complaints, const char *file, unsigned line, const char *format, ...)
        PRINTF_LIKE(4);

void warn_of(struct complaints *complaints, const char *file, const char *format, ...) PRINTF_LIKE(3);

void complain_v(struct complaints *complaints, bool is_error, const char *file, unsigned line,
                const char *format, va_list arguments) __attribute__((format(printf, 5, 0)));

void complaints_done(struct complaints *complaints);
