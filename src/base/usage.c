#include "base/usage.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

const char *default_state_dir(void) {
        const char *from_systemd = getenv("STATE_DIRECTORY");

        if (from_systemd && from_systemd[0])
                return from_systemd;
        return DEFAULT_STATE_DIR;
}

int usage_error(const char *format, ...) {
        if (format) {
                va_list arguments;

                fprintf(stderr, "%s: ", program_invocation_short_name);
                va_start(arguments, format);
                vfprintf(stderr, format, arguments);
                va_end(arguments);
                fputc('\n', stderr);
        }
        fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
        return EXIT_USAGE;
}

int usage_version(void) {
        printf("%s %s\n", program_invocation_short_name, PACKAGE_VERSION);
        return EXIT_SUCCESS;
}

double usage_number(const char *text, double min, double max) {
        char *end = NULL;

        if (!text)
                return NAN;

        double value = strtod(text, &end);
        if (end == text || *end != '\0')
                return NAN;
        if (value < min || value > max)
                return NAN;
        return value;
}
