/* Reading the history back a whole scan at a time. The views unpack one cell a row, which for a large pack
 * is many times slower. */
#pragma once

#include "base/units.h"
#include "store/database.h"

enum readings_source {
        READINGS_SCANS,
        READINGS_MINUTES,
        READINGS_HOURS,
        READINGS_BLACK_BOXES,
};

/* A reading that is not known is NaN. */
struct readings {
        double voltage_v, current_a, soc_pct;
        unsigned cells, sensors;
        double cell_v[MAX_CELLS], sensor_c[MAX_SENSORS];
};

/* A scan, whose three statistics are the same, or the summary of a minute or an hour. */
struct readings_row {
        int64_t time_ms;
        int64_t scans;
        const struct readings *min, *mean, *max;
};

struct readings_query {
        enum readings_source source;
        int64_t from_ms, to_ms; /* both included */
        int64_t trip;           /* whose black box to read; 0 for those of all trips in the range */
};

/* Calls visit for each row, in order of time within a source or a black box. The row is borrowed for the
 * call. Returns an SQLite result code. */
int readings_visit(sqlite3 *db, const struct readings_query *query,
                   void (*visit)(const struct readings_row *row, void *context), void *context);
