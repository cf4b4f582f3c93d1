#include "base/cell_log/repair.h"

#include <math.h>

#define MAX_JITTER_S 1.0   /* a clock that steps back by less has only jittered */
#define MAX_RESTART_S 61.0 /* one that goes back to less has started again */

/* Infinite if some time is not a number. */
static double span_s(const struct rough_log *rough, bool day_first) {
        double first_s = NAN, time_s = NAN;

        for (size_t i = 0; i < rough->log->count; i++) {
                time_s = day_first ? rough->notes[i].day_first_s : rough->log->rows[i].time_s;
                if (isnan(time_s))
                        return INFINITY;
                if (i == 0)
                        first_s = time_s;
        }
        return fabs(time_s - first_s);
}

/* Read the wrong way round, each midnight takes a month. */
int repair_dates(const struct rough_log *rough) {
        struct cell_log *log = rough->log;
        double month_first_s = span_s(rough, false), day_first_s = span_s(rough, true);

        if (isinf(month_first_s) && isinf(day_first_s))
                return diagnostics_error(
                        rough->diagnostics, rough->path, 0,
                        "some dates have the day first and some the month; write them all alike");
        for (size_t i = 0; day_first_s < month_first_s && i < log->count; i++)
                log->rows[i].time_s = rough->notes[i].day_first_s;

        double first_s = log->rows[0].time_s;
        for (size_t i = 0; i < log->count; i++)
                log->rows[i].time_s -= first_s;
        return 0;
}

static bool is_glitch(const struct cell_log *log, size_t row, double before_s) {
        if (before_s - log->rows[row].time_s < MAX_JITTER_S)
                return true;
        return row + 1 < log->count && log->rows[row + 1].time_s >= before_s;
}

int repair_times(const struct rough_log *rough, bool forgiving) {
        struct cell_log *log = rough->log;
        double before_s = log->rows[0].time_s, added_s = 0;
        unsigned glitches = 0, restarts = 0, first_line = 0;

        for (size_t i = 1; i < log->count; i++) {
                double time_s = log->rows[i].time_s;

                if (time_s < before_s && first_line == 0)
                        first_line = rough->notes[i].line;
                if (time_s >= before_s) {
                        before_s = time_s;
                } else if (forgiving && is_glitch(log, i, before_s)) {
                        glitches++;
                } else if (forgiving && time_s >= 0 && time_s < MAX_RESTART_S) {
                        restarts++;
                        added_s += before_s;
                        before_s = time_s;
                } else {
                        return diagnostics_error(
                                rough->diagnostics, rough->path, rough->notes[i].line,
                                "time_s goes back from %.10g to %.10g; sort the rows by time", before_s,
                                time_s);
                }
                log->rows[i].time_s = added_s + before_s;
        }
        if (glitches > 0)
                warn_at(rough->diagnostics, rough->path, first_line,
                        "the time goes back for one row in %u places; each took the time of the row before",
                        glitches);
        if (restarts > 0)
                warn_at(rough->diagnostics, rough->path, first_line,
                        "the time starts again in %u places; the parts were joined end to end", restarts);
        return 0;
}

bool repair_temperatures(struct cell_log *log) {
        double known_c = NAN;

        for (size_t i = 0; i < log->count && isnan(known_c); i++)
                known_c = log->rows[i].temp_c;
        for (size_t i = 0; i < log->count; i++) {
                if (isnan(log->rows[i].temp_c))
                        log->rows[i].temp_c = known_c;
                known_c = log->rows[i].temp_c;
        }
        return !isnan(known_c);
}
