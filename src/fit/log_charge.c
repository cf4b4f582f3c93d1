#include "fit/log_charge.h"

#include <math.h>

#include "base/units.h"

/* Set by judgement. */
#define MAX_SWEEP_CRATE 0.2  /* a sweep is no faster than this, */
#define SWEEP_STEADINESS 0.9 /* and this share of its charge flows within a fifth of its usual current */
#define LOAD_CHANGE_SHARE                                                                                    \
        0.2 /* a change of load is this share of the usual current, from one row to the next */
#define MIN_LOAD_CHANGES 10 /* a dynamic log has at least this many */
#define KNEE_SHARE 0.08     /* over this last share of its charge, */
#define KNEE_V 0.2          /* an emptying cell loses at least this much */

const char *log_kind_name(enum log_kind kind) {
        static const char *const names[] = {
                [LOG_SWEEP] = "sweep", [LOG_STEADY] = "steady", [LOG_DYNAMIC] = "dynamic"
        };

        return names[kind];
}

double log_step_s(const struct cell_log *log, size_t row) {
        return row > 0 ? log->rows[row].time_s - log->rows[row - 1].time_s : 0;
}

static bool follows_gap(const struct cell_log *log, size_t row) {
        if (row < 2)
                return false;

        double step_before_s = log_step_s(log, row - 1);
        return step_before_s > 0 && cell_log_is_gap(log_step_s(log, row), step_before_s);
}

double log_moved_ah(const struct cell_log *log, size_t row) {
        double current_a = log->rows[row].current_a;

        /* One row cannot speak for a gap, unless the row before agrees with it. */
        if (follows_gap(log, row)) {
                double before_a = log->rows[row - 1].current_a;

                if (fabs(before_a) <= fabs(current_a))
                        current_a = before_a;
        }
        return current_a * log_step_s(log, row) / S_PER_H;
}

struct charge_range log_charge_range(const struct cell_log *log) {
        struct charge_range range = { 0 };
        double charge_ah = 0;

        for (size_t i = 0; i < log->count; i++) {
                charge_ah += log_moved_ah(log, i);
                range.bottom_ah = fmin(range.bottom_ah, charge_ah);
                range.top_ah = fmax(range.top_ah, charge_ah);
        }
        return range;
}

enum log_kind log_kind_of(const struct cell_log *log, double capacity_ah) {
        double gross_ah = 0, weighted_a = 0, steady_ah = 0;
        unsigned changes = 0;

        for (size_t i = 0; i < log->count; i++) {
                gross_ah += fabs(log_moved_ah(log, i));
                weighted_a += fabs(log_moved_ah(log, i) * log->rows[i].current_a);
        }

        double usual_a = weighted_a / gross_ah;
        for (size_t i = 1; i < log->count; i++) {
                const struct cell_log_row *row = &log->rows[i];

                if (fabs(fabs(row->current_a) - usual_a) < usual_a / 5)
                        steady_ah += fabs(log_moved_ah(log, i));
                if (fabs(row->current_a - row[-1].current_a) > LOAD_CHANGE_SHARE * usual_a)
                        changes++;
        }

        bool slow = usual_a <= MAX_SWEEP_CRATE * capacity_ah;
        bool steady = steady_ah >= SWEEP_STEADINESS * gross_ah;
        if (slow && steady)
                return LOG_SWEEP;
        return changes < MIN_LOAD_CHANGES ? LOG_STEADY : LOG_DYNAMIC;
}

bool log_reaches_empty(const struct cell_log *log) {
        struct charge_range range = log_charge_range(log);
        double knee_ah = range.bottom_ah + KNEE_SHARE * (range.top_ah - range.bottom_ah);
        double charge_ah = 0, lowest_v = INFINITY, lowest_above_v = INFINITY;

        for (size_t i = 0; i < log->count; i++) {
                charge_ah += log_moved_ah(log, i);
                lowest_v = fmin(lowest_v, log->rows[i].voltage_v);
                if (charge_ah >= knee_ah)
                        lowest_above_v = fmin(lowest_above_v, log->rows[i].voltage_v);
        }
        return lowest_above_v - lowest_v >= KNEE_V;
}

double log_recharged_ah(const struct cell_log *log) {
        double charge_ah = 0, bottom_ah = 0, recharged_ah = 0;

        for (size_t i = 0; i < log->count; i++) {
                charge_ah += log_moved_ah(log, i);
                bottom_ah = fmin(bottom_ah, charge_ah);
                recharged_ah = fmax(recharged_ah, charge_ah - bottom_ah);
        }
        return recharged_ah;
}
