#include "base/complaints.h"

#include <errno.h>
#include <stdio.h>

#include "base/utf8.h"

#define MAX_SHOWN 100

void complain_v(struct complaints *complaints, bool is_error, const char *file, unsigned line,
                const char *format, va_list arguments) {
        unsigned shown = complaints->errors + complaints->warnings;
        char message[512] = "more problems are not shown", place[16] = "", *text;

        if (is_error)
                complaints->errors++;
        else
                complaints->warnings++;
        if (shown > MAX_SHOWN)
                return;
        if (shown < MAX_SHOWN)
                vsnprintf(message, sizeof(message), format, arguments);
        if (line > 0)
                snprintf(place, sizeof(place), ":%u", line);
        for (char *c = message; *c; c++)
                if ((unsigned char) *c < ' ')
                        *c = ' ';

        const char *earlier = complaints->text ? complaints->text : "";
        const char *separator = complaints->text ? "\n" : "";
        const char *level = is_error ? "" : "warning: ";
        if (asprintf(&text, "%s%s%s%s: %s%s", earlier, separator, file, place, level, message) < 0)
                return;
        /* D-Bus carries this text, and a cut or an escape in the file may have split a character. */
        text_make_valid(text);
        free(complaints->text);
        complaints->text = text;
}

int complain(struct complaints *complaints, const char *file, unsigned line, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        complain_v(complaints, true, file, line, format, arguments);
        va_end(arguments);
        return -EINVAL;
}

void warn_of(struct complaints *complaints, const char *file, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        complain_v(complaints, false, file, 0, format, arguments);
        va_end(arguments);
}

void complaints_done(struct complaints *complaints) {
        free(complaints->text);
        *complaints = (struct complaints){ 0 };
}
