#pragma once

struct history_settings {
        unsigned interval_ms;
        unsigned commit_interval_s;
        double full_rate_days, minute_days;
        unsigned max_size_mb;
};
