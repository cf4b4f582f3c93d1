#include "ctl/log_input.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "fit/log_charge.h"

/* Set by judgement. */
#define MAX_CRATE 200.0   /* no cell carries more */
#define MAX_USUAL_C 60.0  /* few tests are this hot throughout */
#define LITTLE_SHARE 0.02 /* this share of the capacity, */
#define LARGE_SWING_V 0.4 /* moves no cell's voltage this far at the same current */

const char *log_input_sign_choice(unsigned index) {
        static const char *const names[] = { "inverted", "voltage" };

        return index < COUNT_OF(names) ? names[index] : NULL;
}

void log_input_settle(struct log_input *input) {
        if (!input->sign)
                return;
        if (strcmp(input->sign, "inverted") == 0)
                input->options.sign = SIGN_INVERTED;
        else
                input->options.sign = SIGN_BY_VOLTAGE;
}

/* The range of the voltage, over the rows with about the current of the middle one. */
static double steady_swing_v(const struct cell_log *log) {
        double middle_a = log->rows[log->count / 2].current_a;
        double lowest_v = INFINITY, highest_v = -INFINITY;

        for (const struct cell_log_row *row = log->rows; row < log->rows + log->count; row++)
                if (fabs(row->current_a - middle_a) <= fabs(middle_a) / 10) {
                        lowest_v = fmin(lowest_v, row->voltage_v);
                        highest_v = fmax(highest_v, row->voltage_v);
                }
        return highest_v - lowest_v;
}

/* A column may not be in the unit that its name says. */
static int check_units(const char *path, const struct cell_log *log, double capacity_ah,
                       struct diagnostics *diagnostics) {
        struct charge_range range = log_charge_range(log);
        double moved_ah = range.top_ah - range.bottom_ah;
        double peak_a = 0, coldest_c = INFINITY;

        for (const struct cell_log_row *row = log->rows; row < log->rows + log->count; row++) {
                peak_a = fmax(peak_a, fabs(row->current_a));
                coldest_c = fmin(coldest_c, row->temp_c);
        }
        if (peak_a > MAX_CRATE * capacity_ah)
                return diagnostics_error(
                        diagnostics, path, 0,
                        "the current reaches %g A, in a cell of %g Ah; correct --capacity-ah, or give "
                        "--columns current=NAME:mA",
                        peak_a, capacity_ah);
        if (coldest_c > MAX_USUAL_C)
                diagnostics_warning(
                        diagnostics, path,
                        "the cell is never below %g °C; if that is °F, give --columns temperature=NAME:F",
                        coldest_c);
        if (moved_ah < LITTLE_SHARE * capacity_ah && steady_swing_v(log) > LARGE_SWING_V)
                diagnostics_warning(
                        diagnostics, path,
                        "the voltage moves far on only %.3g Ah of %g; if the time is in hours, give "
                        "--columns time=NAME:h",
                        moved_ah, capacity_ah);
        return 0;
}

int log_input_read(const struct log_input *input, const char *path, double capacity_ah, struct cell_log *log,
                   struct diagnostics *diagnostics) {
        if (cell_log_read_with(path, &input->options, log, diagnostics) < 0)
                return -EINVAL;
        if (log->understood)
                fprintf(stderr, "%s\n", log->understood);
        if (cell_log_check_sign(path, log, diagnostics) < 0)
                return -EINVAL;
        return check_units(path, log, capacity_ah, diagnostics);
}

void diagnostics_flush(struct diagnostics *diagnostics) {
        if (diagnostics->text)
                fprintf(stderr, "%s\n", diagnostics->text);
        diagnostics_done(diagnostics);
}
