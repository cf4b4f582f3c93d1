#include "config/tables.h"

const struct setting history_table[] = {
        WHOLE("interval_ms", struct history_settings, interval_ms, 1, 3600000, 0),
        WHOLE("commit_interval_s", struct history_settings, commit_interval_s, 1, 60, NEEDS_RESTART),
        END,
};

void history_set_defaults(struct history_settings *history) {
        *history = (struct history_settings){ .interval_ms = 1000, .commit_interval_s = 30 };
}
