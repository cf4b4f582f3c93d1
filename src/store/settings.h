#pragma once

struct history_settings {
        unsigned interval_ms;
        unsigned commit_interval_s;
};
