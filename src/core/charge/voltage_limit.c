#include "core/charge/voltage_limit.h"

#include <math.h>

#include "base/units.h"

/* A charger that regulates its voltage turns a change of the limit into a change of current, through the
 * pack's resistance. The corrections assume about half that of a good cell, so that each falls short of
 * what is needed, and a charger that answers late does not overshoot. */
#define ASSUMED_DROP_V_PER_CRATE 0.02
/* The time constants of those corrections. The limit falls faster than it rises. */
#define FALL_S 3.0
#define RISE_S 15.0
/* At 0 A it must stop the charger before charge_limit_ignored does. */
#define STOP_S 1.0
/* For one cell. A charger that stops short gives nothing until the limit has risen that far, which at a small
 * current would take many minutes. */
#define SEARCH_V_PER_S 0.0005
#define MIN_SEARCH_CRATE 0.02
/* A charger at its current limit may measure this much less than bmsd does. */
#define CURRENT_TOLERANCE 0.03
/* For one cell: further above the pack than this, the limit holds back no charger. */
#define MAX_SHORTFALL_V 0.035
/* The resolution of the inverter protocols. */
#define STEP_V 0.1
/* A charger hears nothing until the limit has fallen by a step. The small current into a cold or worn pack
 * would take it there too slowly. */
#define MAX_STEP_S 2.0

static double drop_v(const struct voltage_input *input, double current_a) {
        return input->cells * ASSUMED_DROP_V_PER_CRATE * current_a / input->capacity_ah;
}

static double share_of(double time_constant_s, double elapsed_s) {
        return fmin(elapsed_s / time_constant_s, 1);
}

/* The pack's voltage when its highest cell has no room left, if all cells rise alike. */
static double by_highest_cell_v(const struct voltage_input *input) {
        return input->pack_v + input->cells * input->cell_room_v;
}

static double rise_v(const struct voltage_input *input) {
        double by_current_v =
                drop_v(input, input->allowed_a - input->current_a) * share_of(RISE_S, input->elapsed_s);
        bool is_searching = input->current_a < input->noise_a &&
                            input->allowed_a >= MIN_SEARCH_CRATE * input->capacity_ah;

        if (!is_searching)
                return by_current_v;
        return fmax(by_current_v, input->cells * SEARCH_V_PER_S * input->elapsed_s);
}

static void regulate(struct voltage_limit *limit, const struct voltage_input *input) {
        double excess_a = input->current_a - input->allowed_a;

        if (!limit->has_begun && !input->is_derated)
                limit->limit_v = input->setpoint_v;
        limit->has_begun = true;
        if (excess_a > CURRENT_TOLERANCE * input->allowed_a + input->noise_a) {
                limit->limit_v = fmin(limit->limit_v, input->pack_v + input->cells * MAX_SHORTFALL_V);
                limit->limit_v -= drop_v(input, excess_a) * share_of(FALL_S, input->elapsed_s);
                limit->pushed = true;
        } else if (excess_a < 0) {
                limit->limit_v += rise_v(input);
        }
        limit->limit_v = fmin(limit->limit_v, by_highest_cell_v(input));
}

/* Keeps the limit where the pack neither takes nor gives: lower, an inverter may drain it. */
static void hold(struct voltage_limit *limit, const struct voltage_input *input) {
        double resting_v = input->pack_v - drop_v(input, input->current_a);
        double correction_v = drop_v(input, input->current_a) * share_of(STOP_S, input->elapsed_s);

        if (input->current_a > input->leak_a)
                correction_v = fmax(correction_v, STEP_V * share_of(MAX_STEP_S, input->elapsed_s));
        if (input->current_a > input->noise_a) {
                limit->limit_v = fmin(limit->limit_v - correction_v, resting_v);
                limit->pushed = true;
        } else if (input->current_a < -input->noise_a) {
                limit->limit_v -= correction_v;
        } else if (input->cell_room_v < 0 && input->current_a > 0) {
                /* A trickle that the current sensor cannot be sure of still fills a cell. */
                limit->limit_v += input->cell_room_v * share_of(FALL_S, input->elapsed_s);
                limit->pushed = true;
        }
        if (!limit->pushed)
                limit->limit_v = fmax(limit->limit_v, resting_v);
        limit->limit_v = fmin(limit->limit_v, resting_v + input->error_v);
}

double voltage_limit_step(struct voltage_limit *limit, const struct voltage_input *input) {
        if (limit->limit_v == 0)
                limit->limit_v = input->pack_v;
        if (input->current_a < -input->noise_a)
                limit->pushed = false;
        if (input->allowed_a > 0)
                regulate(limit, input);
        else
                hold(limit, input);
        limit->limit_v = fmin(limit->limit_v, input->setpoint_v);

        /* Only the descent to float takes it further below the pack, and only while a current is allowed. */
        double floor_v = input->pack_v - input->error_v - STEP_V;
        if (input->allowed_a > 0)
                floor_v = fmin(floor_v, input->setpoint_v);
        limit->limit_v = fmax(limit->limit_v, floor_v);
        return limit->limit_v;
}
