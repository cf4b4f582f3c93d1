#include "chips/chip.h"

#include <stdarg.h>
#include <stdio.h>

void chip_warn(struct chip_advice *advice, const char *setting, const char *format, ...) {
        char message[400];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(message, sizeof(message), format, arguments);
        va_end(arguments);
        advice->warn(advice, setting, message);
}
