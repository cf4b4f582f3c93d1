/* Mends what testers are known to get wrong in the rows of a log, and says so. */
#pragma once

#include "base/cell_log/types.h"
#include "base/diagnostics.h"

/* What is known of a row besides its values. */
struct row_note {
        unsigned line;
        int direction;      /* by its mode: see log_mode_direction() */
        double day_first_s; /* its time, if its date has the day before the month; NaN if that cannot be */
};

struct rough_log {
        const char *path;
        struct cell_log *log;
        struct row_note *notes; /* one for each row */
        struct diagnostics *diagnostics;
};

/* For a log whose times are dates: chooses how to read them, and counts from the first. */
int repair_dates(const struct rough_log *rough);

/* Leaves no time below the one before. Unless forgiving, any such time is refused. */
int repair_times(const struct rough_log *rough, bool forgiving);

/* A row with no temperature takes that of the row before. Returns whether any row had one. */
bool repair_temperatures(struct cell_log *log);
