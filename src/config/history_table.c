#include "config/tables.h"

const struct setting history_table[] = {
        WHOLE("interval_ms", struct history_settings, interval_ms, 1, 3600000, 0),
        WHOLE("commit_interval_s", struct history_settings, commit_interval_s, 1, 60, NEEDS_RESTART),
        REAL("full_rate_days", struct history_settings, full_rate_days, 0.01, 36500, NEEDS_RESTART),
        REAL("minute_days", struct history_settings, minute_days, 0.01, 36500, NEEDS_RESTART),
        WHOLE("max_size_mb", struct history_settings, max_size_mb, 1, 1000000, NEEDS_RESTART),
        END,
};

void history_set_defaults(struct history_settings *history) {
        *history = (struct history_settings){
                .interval_ms = 1000,
                .commit_interval_s = 55,
                .full_rate_days = 7,
                .minute_days = 90,
                .max_size_mb = 1000,
        };
}
