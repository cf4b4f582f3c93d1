#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/units.h"

#define BURST 10
#define COST_US (60 * US_PER_S)

static bool stderr_is_journal(void) {
        const char *stream = getenv("JOURNAL_STREAM");
        struct stat status;
        char own[48];

        if (!stream || fstat(STDERR_FILENO, &status) < 0)
                return false;
        snprintf(own, sizeof(own), "%ju:%ju", (uintmax_t) status.st_dev, (uintmax_t) status.st_ino);
        return strcmp(stream, own) == 0;
}

void log_message(int priority, const char *format, ...) {
        CLEANUP(freep) char *text = NULL;
        char prefix[8] = "", *rest = NULL;
        va_list arguments;

        va_start(arguments, format);
        if (vasprintf(&text, format, arguments) < 0)
                text = NULL;
        va_end(arguments);
        if (!text)
                return;
        if (stderr_is_journal())
                snprintf(prefix, sizeof(prefix), "<%d>", priority);
        for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
                fprintf(stderr, "%s%s\n", prefix, line);
}

bool log_limit_allows(struct log_limit *limit, const char *topic, int64_t now_us) {
        if (limit->paid_until_us < now_us)
                limit->paid_until_us = now_us;
        if (limit->paid_until_us - now_us > (BURST - 1) * COST_US) {
                limit->suppressed++;
                return false;
        }
        limit->paid_until_us += COST_US;
        if (limit->suppressed > 0)
                log_info("%s: %u messages were left out of the log", topic, limit->suppressed);
        limit->suppressed = 0;
        return true;
}
