#include "base/cell_log/sign.h"

#include <math.h>

/* Set by judgement. Each _SHARE is of the log's largest current. */
#define NOISE_SHARE 0.01 /* a smaller current is a rest */
#define STEP_SHARE 0.1   /* a larger change is a step */
#define MIN_STEPS 5      /* this many steps decide the sign, */
#define MIN_STEP_V 0.002 /* if each moves the voltage this much */
#define MIN_SWING_V 0.1  /* a voltage that moves this far against a steady current refutes its sign */
#define MAX_SAG_V 0.2    /* warming up lowers a charging cell's voltage by less than this */

static double peak_current_a(const struct cell_log *log) {
        double peak_a = 0;

        for (size_t i = 0; i < log->count; i++)
                peak_a = fmax(peak_a, fabs(log->rows[i].current_a));
        return peak_a;
}

bool sign_is_absent(const struct cell_log *log) {
        double noise_a = NOISE_SHARE * peak_current_a(log);

        for (size_t i = 0; i < log->count; i++)
                if (log->rows[i].current_a < -noise_a)
                        return false;
        return true;
}

/* One past the last row of the stretch that starts there. A rest ends it, and so does a step up in the
 * current, since that always moves the voltage its own way. */
static size_t stretch_end(const struct cell_log *log, size_t start, double peak_a) {
        size_t end = start + 1;

        for (; end < log->count; end++) {
                double size_a = fabs(log->rows[end].current_a);
                double before_a = fabs(log->rows[end - 1].current_a);

                if (fmin(size_a, before_a) <= NOISE_SHARE * peak_a || size_a - before_a > STEP_SHARE * peak_a)
                        break;
        }
        return end;
}

void sign_by_voltage(struct cell_log *log) {
        double peak_a = peak_current_a(log);

        for (size_t start = 0, end; start < log->count; start = end) {
                const struct cell_log_row *before = &log->rows[start > 0 ? start - 1 : 0];

                end = stretch_end(log, start, peak_a);

                double rise_v = log->rows[end - 1].voltage_v - before->voltage_v;
                for (size_t i = start; i < end; i++)
                        log->rows[i].current_a = copysign(log->rows[i].current_a, rise_v);
        }
}

/* Steps of the current decide; a log without any is judged by where its voltage ends up. */
static bool is_inverted(const struct cell_log *log) {
        const struct cell_log_row *first = log->rows, *last = log->rows + log->count - 1;
        double peak_a = peak_current_a(log), net_as = 0, gross_as = 0;
        size_t with = 0, against = 0;

        for (const struct cell_log_row *row = first + 1; row <= last; row++) {
                double step_a = row->current_a - row[-1].current_a;
                double step_v = row->voltage_v - row[-1].voltage_v;
                double moved_as = row->current_a * (row->time_s - row[-1].time_s);

                net_as += moved_as;
                gross_as += fabs(moved_as);

                bool is_step = fabs(step_a) > STEP_SHARE * peak_a && fabs(step_v) > MIN_STEP_V;
                if (!is_step)
                        continue;
                if (step_a * step_v > 0)
                        with++;
                else
                        against++;
        }
        if (with + against >= MIN_STEPS)
                return against > 3 * with;
        if (with > against)
                return false;

        double swing_v = last->voltage_v - first->voltage_v;
        bool flows_one_way = fabs(net_as) > 0.9 * gross_as;
        bool swings_against_it = fabs(swing_v) > MIN_SWING_V && swing_v * net_as < 0;
        return flows_one_way && swings_against_it;
}

/* For a log with no negative current: the first row at which a charge has lowered the voltage far, though the
 * current has not fallen. NULL if there is none. */
static const struct cell_log_row *find_discharge(const struct cell_log *log) {
        const struct cell_log_row *highest = log->rows;
        double noise_a = NOISE_SHARE * peak_current_a(log);

        for (const struct cell_log_row *row = log->rows; row < log->rows + log->count; row++) {
                bool eased = row->current_a < (1 - STEP_SHARE) * highest->current_a;

                if (row->current_a <= noise_a || eased || row->voltage_v > highest->voltage_v)
                        highest = row;
                else if (highest->voltage_v - row->voltage_v > MAX_SAG_V)
                        return row;
        }
        return NULL;
}

int sign_check(const char *path, const struct cell_log *log, struct diagnostics *diagnostics) {
        if (is_inverted(log))
                return diagnostics_error(
                        diagnostics, path, 0,
                        "the sign of current_a is inverted: the voltage falls when it rises; negate the "
                        "column, so that charging is positive, or give --current-sign inverted");

        if (!sign_is_absent(log))
                return 0;

        const struct cell_log_row *row = find_discharge(log);
        if (!row)
                return 0;
        return diagnostics_error(
                diagnostics, path, 0,
                "the current seems to have no sign: it is never negative, yet by %.10g s the voltage "
                "has fallen under it; give --current-sign voltage, or --columns mode=NAME",
                row->time_s);
}
