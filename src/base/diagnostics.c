#include "base/diagnostics.h"

#include <errno.h>
#include <stdio.h>

#include "base/utf8.h"

#define MAX_SHOWN 100

void diagnostics_add_v(struct diagnostics *diagnostics, bool is_error, const char *file, unsigned line,
                       const char *format, va_list arguments) {
        unsigned shown = diagnostics->errors + diagnostics->warnings;
        char message[512] = "more problems are not shown", place[16] = "", *text;

        if (is_error)
                diagnostics->errors++;
        else
                diagnostics->warnings++;
        if (shown > MAX_SHOWN)
                return;
        if (shown < MAX_SHOWN)
                vsnprintf(message, sizeof(message), format, arguments);
        if (line > 0)
                snprintf(place, sizeof(place), ":%u", line);
        for (char *c = message; *c; c++)
                if ((unsigned char) *c < ' ')
                        *c = ' ';

        const char *earlier = diagnostics->text ? diagnostics->text : "";
        const char *separator = diagnostics->text ? "\n" : "";
        const char *level = is_error ? "" : "warning: ";
        if (asprintf(&text, "%s%s%s%s: %s%s", earlier, separator, file, place, level, message) < 0)
                return;
        /* D-Bus carries this text, and a cut or an escape in the file may have split a character. */
        text_make_valid(text);
        free(diagnostics->text);
        diagnostics->text = text;
}

int diagnostics_error(struct diagnostics *diagnostics, const char *file, unsigned line, const char *format,
                      ...) {
        va_list arguments;

        va_start(arguments, format);
        diagnostics_add_v(diagnostics, true, file, line, format, arguments);
        va_end(arguments);
        return -EINVAL;
}

void diagnostics_warning(struct diagnostics *diagnostics, const char *file, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        diagnostics_add_v(diagnostics, false, file, 0, format, arguments);
        va_end(arguments);
}

void warn_at(struct diagnostics *diagnostics, const char *file, unsigned line, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        diagnostics_add_v(diagnostics, false, file, line, format, arguments);
        va_end(arguments);
}

void diagnostics_done(struct diagnostics *diagnostics) {
        free(diagnostics->text);
        *diagnostics = (struct diagnostics){ 0 };
}
