/* Messages to standard error, which under systemd is the journal. Never from the control thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <syslog.h>

#include "base/cleanup.h"

/* Each line of the text becomes a message. */
void log_message(int priority, const char *format, ...) PRINTF_LIKE(2);

#define log_error(...) log_message(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_INFO, __VA_ARGS__)

/* Lets a burst of messages through, then one a minute. Start from all zero. */
struct log_limit {
        int64_t paid_until_us;
        unsigned suppressed;
};

/* When it returns true after a silence, it has first logged how many were left out. */
bool log_limit_allows(struct log_limit *limit, const char *topic, int64_t now_us);
