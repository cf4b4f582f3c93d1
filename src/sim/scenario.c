#include "sim/scenario.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* Typical of both prismatic and cylindrical cells: 40 mV at 1C. */
#define RESISTANCE_MOHM_AH 40.0

void scenario_init(struct scenario *scenario, const struct pack_settings *pack) {
        *scenario = (struct scenario){
                .seed = 1,
                .ambient_c = 25,
                .board = { .bleed_ohm = pack->balancing.bleed_ohm,
                           .filter_ohm = NAN,
                           .leakage_ua = 0.4,
                           .noise_uv = 50,
                           .precharge_ms = 200,
                           .precharge_ohm = 30,
                           .load_ohm = INFINITY,
                           .cooling_s = 1200 },
        };
        for (unsigned i = 0; i < pack->cells; i++) {
                /* From -1 to 1 in no order, so that no two neighbours are alike. */
                double spread = (double) (i * 7 % 17) / 8 - 1;

                scenario->cells[i] = (struct scenario_cell){
                        .soc_pct = 52 + spread,
                        .capacity_ah = pack->capacity_ah,
                        .resistance_mohm = RESISTANCE_MOHM_AH / pack->capacity_ah * (1 - spread / 20),
                        .temperature_c = scenario->ambient_c,
                };
        }
}

void scenario_done(struct scenario *scenario) {
        free(scenario->steps);
        scenario->steps = NULL;
        scenario->step_count = 0;
}

int scenario_add(struct scenario *scenario, double at_s, struct sim_action action) {
        size_t count = scenario->step_count;

        if ((count & (count + 1)) == 0) {
                struct scenario_step *steps = reallocarray(scenario->steps, 2 * count + 1, sizeof(*steps));

                if (!steps)
                        return -ENOMEM;
                scenario->steps = steps;
        }
        scenario->steps[scenario->step_count++] = (struct scenario_step){ llround(at_s * 1e6), action };
        return 0;
}

const char *host_action_name(unsigned action) {
        static const char *const names[HOST_ACTION_COUNT] = {
                [HOST_RELOAD] = "reload",
                [HOST_FORBID_CHARGE] = "forbid-charge",
                [HOST_ALLOW_CHARGE] = "allow-charge",
                [HOST_FORBID_DISCHARGE] = "forbid-discharge",
                [HOST_ALLOW_DISCHARGE] = "allow-discharge",
                [HOST_CLEAR_FAULTS] = "clear-faults",
                [HOST_DAMAGE_HISTORY] = "damage-history",
                [HOST_STOP] = "stop",
                [HOST_CRASH] = "crash",
        };

        return action < HOST_ACTION_COUNT ? names[action] : NULL;
}

const char *sim_action_problem(const struct sim_action *action, const struct board_settings *board,
                               unsigned cells) {
        bool is_defect = sim_action_is_defect(action);
        enum defect_target target = is_defect ? defect_target(action->defect) : TARGET_NONE;

        if (is_defect && !defect_applies(action->defect, board))
                return "the configured board has no part that could fail in that way";
        if ((action->kind == SIM_FORCE_CELL || target == TARGET_CELL) &&
            (action->number < 1 || action->number > cells))
                return "there is no such cell: they are numbered from 1 to pack.cells";
        if ((action->kind == SIM_FORCE_SENSOR || target == TARGET_SENSOR) &&
            (action->number < 1 || action->number > board_sensor_count(board, cells)))
                return "there is no such sensor: the configured thermistors are numbered from 1";
        if (target == TARGET_PROBE && !board_sensor(board, cells, action->number - 1)->serial[0])
                return "that sensor is no probe: the probes are numbered after the thermistors";
        if (target == TARGET_INPUT &&
            (action->number < 1 || action->number > alarm_input_count(board->inputs)))
                return "there is no such input: the configured ones are numbered from 1";
        if (is_defect && action->defect == DEFECT_BLEEDERS_SWAPPED && action->number == cells)
                return "a bleeder is swapped with the one above it, and the top cell has none";
        if (target == TARGET_MODULE && (action->number < 1 || action->number > board->frontend.modules))
                return "there is no such module: they are numbered from 1 at the host";
        if (action->kind == SIM_FORCE_CELL && (action->value < 0 || action->value > SIM_MAX_CELL_V))
                return "a cell can be forced to 0 to 6 V, or let go with nan";
        if (action->kind == SIM_FORCE_SENSOR &&
            (action->value < SIM_MIN_SENSOR_C || action->value > SIM_MAX_SENSOR_C))
                return "a sensor can be forced to -100 to 200 °C, or let go with nan";
        if (action->kind == SIM_SET_LOAD && !(fabs(action->value) <= SIM_MAX_CURRENT_A))
                return "the current must be within 20000 A of zero";
        return NULL;
}
