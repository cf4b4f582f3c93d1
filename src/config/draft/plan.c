#include "config/draft/plan.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#define MAX_MODULES 16
/* A trip level keeps this far from the end of the front end's range, */
#define RANGE_MARGIN_V 0.03
/* and gives way by this much at most, or too much of the pack would go unused. */
#define MAX_NARROWING_V 0.06
/* Below C/20 a charge takes more than a day, and cannot be told from the tail of a full one. */
#define MIN_CHARGE_CRATE 0.05
#define TAIL_CRATE 0.05
#define MAX_TAIL_SHARE 0.3 /* of the charge current */
/* A sensor that may be further off could hide a welded switch, or half the margin below a trip level. */
#define MAX_ZERO_ERROR_CRATE 0.1
/* A hard overcurrent limit above this no longer guards cells that are made for storage. */
#define MAX_HARD_CRATE 3.0
#define SEARCH_STEP 1.05

/* Storage cells are commonly rated for a continuous 0.5 C in, and 1 C out. */
static const struct {
        enum fault fault;
        double working_crate, trip_crate;
} currents[PATH_COUNT] = {
        [PATH_CHARGE] = { FAULT_CHARGE_OVERCURRENT, 0.3, 0.5 },
        [PATH_DISCHARGE] = { FAULT_DISCHARGE_OVERCURRENT, 0.5, 0.8 },
};

/* The protector's limits, as multiples of a trip level: the aim, and the least at which it may trip. */
static const struct hard_current {
        enum hard_limit limit;
        enum path path;
        double aim, least;
} hard_currents[] = {
        { HARD_CHARGE_OVERCURRENT_A, PATH_CHARGE, 1.6, 1.1 },
        { HARD_DISCHARGE_OVERCURRENT_A, PATH_DISCHARGE, 1.6, 1.1 },
        { HARD_SHORT_CIRCUIT_A, PATH_DISCHARGE, 5, 3 },
};

PRINTF_LIKE(2) static int refuse(struct plan *plan, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(plan->problem, sizeof(plan->problem), format, arguments);
        va_end(arguments);
        return -EINVAL;
}

/* The place value of a number's last significant digit. */
static double last_digit(double value, int digits) {
        return pow(10, floor(log10(value)) - digits + 1);
}

static double round_down(double value, int digits) {
        double step = last_digit(value, digits);

        return floor(value / step + 1e-6) * step;
}

static double round_up(double value, int digits) {
        double step = last_digit(value, digits);

        return ceil(value / step - 1e-6) * step;
}

static int plan_cells(struct plan *plan, struct board_settings *board) {
        struct frontend_settings *frontend = &board->frontend;
        unsigned least = MIN_CELLS, most = MAX_CELLS;

        if (frontend->modules > 0) {
                frontend->modules = 1;

                double inputs = frontend_capabilities(frontend, plan->cells).max_cells;
                plan->modules = (unsigned) ceil(plan->cells / inputs);
                frontend->modules = plan->modules < MAX_MODULES ? plan->modules : MAX_MODULES;
                most = (unsigned) fmin(most, MAX_MODULES * inputs);
        } else if (frontend->present) {
                most = frontend_capabilities(frontend, plan->cells).max_cells;
        }
        if (board->protector.present) {
                board->protector.cell_inputs = 0;

                struct protector_capabilities protector = board_protector_capabilities(board, MIN_CELLS);
                least = protector.min_cells;
                most = (unsigned) fmin(most, protector.max_cells);
        }
        if (plan->cells < least || plan->cells > most)
                return refuse(plan, "it measures %u to %u cells in series", least, most);
        return 0;
}

static void shift_levels(struct voltage_levels *levels, double by_v) {
        levels->warn_v += by_v;
        levels->trip_v += by_v;
        levels->release_v += by_v;
}

static int plan_voltages(struct plan *plan, const struct board_settings *board) {
        const struct chemistry *chemistry = plan->chemistry;

        plan->over = chemistry->over;
        plan->under = chemistry->under;
        plan->absorption_v = chemistry->absorption_v;
        plan->float_v = chemistry->float_v;
        if (!board->frontend.present)
                return 0;

        struct frontend_capabilities range = frontend_capabilities(&board->frontend, plan->cells);
        double highest_v = floor(100 * (range.highest_cell_v - RANGE_MARGIN_V) + 1e-6) / 100;
        double lowest_v = ceil(100 * (range.lowest_cell_v + RANGE_MARGIN_V) - 1e-6) / 100;
        double lowered_v = fmax(0, plan->over.trip_v - highest_v);
        double raised_v = fmax(0, lowest_v - plan->under.trip_v);

        if (lowered_v > MAX_NARROWING_V)
                return refuse(plan,
                              "it reads no more than %.3f V per cell, and must see %s cells pass %.2f V",
                              range.highest_cell_v, chemistry->words, plan->over.trip_v);
        if (raised_v > MAX_NARROWING_V)
                return refuse(plan,
                              "it reads no less than %.3f V per cell, and must see %s cells fall to %.2f V",
                              range.lowest_cell_v, chemistry->words, plan->under.trip_v);
        shift_levels(&plan->over, -lowered_v);
        shift_levels(&plan->under, raised_v);
        plan->absorption_v -= lowered_v;
        plan->float_v -= lowered_v;
        plan->narrowed_by_board = lowered_v > 0 || raised_v > 0;
        return 0;
}

/* An example's currents are all that is known of what its switches and shunt carry. */
static int plan_currents(struct plan *plan, const struct config *example) {
        double zero_error_a = analog_sensor_zero_error(&example->board.current_sensor);

        for (enum path path = 0; path < PATH_COUNT; path++) {
                double trip_a = round_down(currents[path].trip_crate * plan->capacity_ah, 2);
                double current_a = round_down(currents[path].working_crate * plan->capacity_ah, 2);

                plan->trip_a[path] = fmin(trip_a, example->pack.protection.faults[currents[path].fault].trip);
                plan->current_a[path] = fmin(current_a, example->pack.limits.current_a[path]);
                plan->held_by_board[path] = plan->trip_a[path] < trip_a;
        }

        double charge_a = plan->current_a[PATH_CHARGE];
        plan->tail_current_a = round_down(fmin(TAIL_CRATE * plan->capacity_ah, MAX_TAIL_SHARE * charge_a), 2);
        if (charge_a < MIN_CHARGE_CRATE * plan->capacity_ah)
                return refuse(plan,
                              "it is built for a charge current of %g A, which suits a pack of %g Ah at most",
                              charge_a, charge_a / MIN_CHARGE_CRATE);
        if (zero_error_a > MAX_ZERO_ERROR_CRATE * plan->capacity_ah)
                return refuse(plan,
                              "its current sensor may be %.1f A off, which suits a pack of %g Ah or more",
                              zero_error_a, round_up(zero_error_a / MAX_ZERO_ERROR_CRATE, 2));
        return 0;
}

/* Makers usually allow a charge from 0 to 45 °C or more, and a discharge from -20 to 55 °C or more. A
 * thermistor may read a little warm, and a charge below freezing does lasting harm. */
static void plan_temperatures(struct plan *plan) {
        plan->cold[PATH_CHARGE] = (struct temperature_levels){ .trip_c = 2, .release_c = 5 };
        plan->hot[PATH_CHARGE] = (struct temperature_levels){ .trip_c = 45, .release_c = 40 };
        plan->cold[PATH_DISCHARGE] = (struct temperature_levels){ .trip_c = -20, .release_c = -15 };
        plan->hot[PATH_DISCHARGE] = (struct temperature_levels){ .trip_c = 55, .release_c = 50 };
}

static bool is_settled(const struct plan *plan, const struct board_settings *board,
                       const struct hard_current *row) {
        struct protector_capabilities chip = board_protector_capabilities(board, plan->cells);
        double applied_a = chip.limits[row->limit];
        double earliest_a = applied_a - chip.tolerances[row->limit];

        if (isnan(applied_a))
                return true;
        if (applied_a > board->protector.limits[row->limit])
                return false;
        if (row->limit == HARD_SHORT_CIRCUIT_A && applied_a <= chip.limits[HARD_DISCHARGE_OVERCURRENT_A])
                return false;
        return earliest_a >= row->least * plan->trip_a[row->path];
}

/* The chip has only certain levels, so each limit rises until one of them serves. None passes the example's.
 */
static void settle_hard_currents(const struct plan *plan, struct board_settings *board,
                                 const double *ceilings) {
        double *limits = board->protector.limits;

        for (const struct hard_current *row = hard_currents; row < hard_currents + COUNT_OF(hard_currents);
             row++)
                while (limits[row->limit] < ceilings[row->limit] && !is_settled(plan, board, row))
                        limits[row->limit] = fmin(SEARCH_STEP * limits[row->limit], ceilings[row->limit]);
}

static void aim_hard_limits(const struct plan *plan, double *limits) {
        limits[HARD_OVERVOLTAGE_V] = plan->chemistry->hard_over_v;
        limits[HARD_UNDERVOLTAGE_V] = plan->chemistry->hard_under_v;
        limits[HARD_CHARGE_OVERTEMPERATURE_C] = plan->hot[PATH_CHARGE].trip_c + 5;
        limits[HARD_CHARGE_UNDERTEMPERATURE_C] = plan->cold[PATH_CHARGE].trip_c - 3;
        limits[HARD_DISCHARGE_OVERTEMPERATURE_C] = plan->hot[PATH_DISCHARGE].trip_c + 5;
        limits[HARD_DISCHARGE_UNDERTEMPERATURE_C] = plan->cold[PATH_DISCHARGE].trip_c - 5;
        limits[HARD_TEMPERATURE_DELAY_MS] = 4000;
        for (const struct hard_current *row = hard_currents; row < hard_currents + COUNT_OF(hard_currents);
             row++)
                limits[row->limit] = fmin(limits[row->limit], row->aim * plan->trip_a[row->path]);
}

static int plan_hard_limits(struct plan *plan, struct board_settings *board, const double *ceilings) {
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                plan->hard[limit] = NAN;
        if (!board->protector.present)
                return 0;
        aim_hard_limits(plan, board->protector.limits);
        /* Twice, since on some chips one limit selects the steps of another. */
        settle_hard_currents(plan, board, ceilings);
        settle_hard_currents(plan, board, ceilings);

        struct protector_capabilities chip = board_protector_capabilities(board, plan->cells);
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(chip.limits[limit]))
                        plan->hard[limit] = board->protector.limits[limit];
        /* The file shows the currents at which the chip really trips. */
        for (const struct hard_current *row = hard_currents; row < hard_currents + COUNT_OF(hard_currents);
             row++)
                plan->hard[row->limit] = round_up(chip.limits[row->limit], 3);

        double overcurrent_a = plan->hard[HARD_DISCHARGE_OVERCURRENT_A];
        if (overcurrent_a > MAX_HARD_CRATE * plan->capacity_ah)
                return refuse(
                        plan,
                        "across its shunt of %g mohm the protector cannot trip below %g A, which would not "
                        "guard so small a pack",
                        board->protector.shunt_mohm, overcurrent_a);
        return 0;
}

int plan_make(struct plan *plan, const struct config *example) {
        struct board_settings board = example->board;

        plan_temperatures(plan);
        if (plan_cells(plan, &board) < 0)
                return -EINVAL;
        if (plan_voltages(plan, &board) < 0)
                return -EINVAL;
        if (plan_currents(plan, example) < 0)
                return -EINVAL;
        return plan_hard_limits(plan, &board, example->board.protector.limits);
}
