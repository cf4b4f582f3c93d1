/* Draws the pack, and what happens to it. */
#include <math.h>
#include <stdlib.h>

#include "campaign.h"

#define USUAL_ROUGH_S 45.0
#define MAX_SHUNT_OFFSET_MV 0.4

struct plan {
        struct trial *trial;
        const struct config *config;
        struct scenario *scenario;
        uint64_t *random;
};

static double between(const struct plan *plan, double low, double high) {
        return random_between(plan->random, low, high);
}

static bool sometimes(const struct plan *plan, double percent) {
        return chance(plan->random, percent);
}

static const struct fault_settings *limit_of(const struct plan *plan, enum limit limit) {
        return settings_named(plan->config, limit_facts[limit].name);
}

static double interval_s(const struct plan *plan) {
        return plan->config->scan_interval_ms / 1000.0;
}

static void add(const struct plan *plan, double at_s, struct sim_action action) {
        if (scenario_add(plan->scenario, at_s, action) < 0)
                abort();
}

/* Small cells, so that a minute of load crosses a good part of the curve. */
static void make_cells(const struct plan *plan) {
        static const double bands[][2] = { { 3, 12 }, { 20, 80 }, { 90, 98 } };
        const double *band = bands[random_below(plan->random, COUNT_OF(bands))];
        bool gentle = plan->trial->gentle;
        double soc_pct = between(plan, band[0], band[1]), shrink = between(plan, gentle ? 0.2 : 0.05, 1);
        double spread_pct =
                soc_pct > 20 && sometimes(plan, plan->config->board.balancer.pwm.present ? 90 : 20) ? 15 : 1;
        double hysteresis_v = sometimes(plan, 30) ? between(plan, 0, 0.025) : 0;

        for (unsigned i = 0; i < plan->config->pack.cells; i++) {
                struct scenario_cell *cell = &plan->scenario->cells[i];

                cell->soc_pct = soc_pct + between(plan, -spread_pct, 1);
                cell->capacity_ah *= shrink * between(plan, 0.9, 1.1);
                if (sometimes(plan, 2))
                        cell->busbar_mohm = cell->resistance_mohm * between(plan, 0.5, 3);
                cell->resistance_mohm *= sometimes(plan, 5) ? between(plan, 2, 6) : between(plan, 0.7, 1.4);
                cell->temperature_c = plan->scenario->ambient_c;
                cell->hysteresis_v = hysteresis_v;
                cell->self_discharge_pct = sometimes(plan, 3) ? between(plan, 0, 3000) : 0;
        }
}

static void make_load_side(const struct plan *plan) {
        const struct config *config = plan->config;
        struct scenario_board *board = &plan->scenario->board;
        double timeout_ms = config->pack.switches.precharge.timeout_ms;

        board->precharge_ms =
                between(plan, 20, config->pack.switches.precharge.present ? timeout_ms / 8 : 500);
        if (config->pack.switches.precharge.present && sometimes(plan, 50))
                board->load_uf = 1000 * between(plan, 20, timeout_ms / 8) / board->precharge_ohm;
        if (config->pack.switches.precharge.present && !plan->trial->gentle && sometimes(plan, 15))
                board->load_ohm = board->precharge_ohm * between(plan, 2, 40);
        if (!config->pack.switches.precharge.present && !plan->trial->gentle && sometimes(plan, 3))
                board->load_uf = between(plan, 100, 20000);
        board->host_overrules_diode_guard = sometimes(plan, 50);
        if (has_contactors(&config->board) && !config->pack.switches.precharge.present && sometimes(plan, 8))
                board->ports = 1;
}

static double max_offset_a(const struct config *config) {
        double offset_a = config->pack.capacity_ah / 100;

        if (config->board.protector.present)
                return fmin(offset_a, MAX_SHUNT_OFFSET_MV / config->board.protector.shunt_mohm);
        return offset_a;
}

static void make_board(const struct plan *plan) {
        static const enum part_errors errors[] = { ERRORS_NONE, ERRORS_NONE, ERRORS_TYPICAL, ERRORS_WORST };
        struct scenario_board *board = &plan->scenario->board;

        /* A limit acts on readings, so a board that must never trip is taken to be calibrated. */
        board->part_errors =
                plan->trial->gentle ? ERRORS_NONE : errors[random_below(plan->random, COUNT_OF(errors))];
        if (sometimes(plan, 30)) {
                board->current_offset_a = max_offset_a(plan->config) * between(plan, -1, 1);
                board->current_gain_pct = between(plan, -3, 3);
        }
        if (sometimes(plan, 30))
                board->resistance_doubling_c = between(plan, 15, 30);
        if (sometimes(plan, 30))
                board->die_rise_c = between(plan, 1, 20);
        make_load_side(plan);
}

static struct load_habits any_habits(const struct plan *plan, bool obeys) {
        struct load_habits habits = { .obeys = obeys };

        if (sometimes(plan, 15) && !plan->trial->gentle) {
                habits.ripple_hz = sometimes(plan, 50) ? 100 : 120;
                habits.ripple_pct = between(plan, 5, 100);
        }
        if (obeys && sometimes(plan, 20))
                habits.follows =
                        plan->trial->gentle || sometimes(plan, 50) ? FOLLOWS_CURRENT : FOLLOWS_VOLTAGE;
        if (obeys && sometimes(plan, 15))
                habits.stops_short_v = between(plan, 0, 0.03) * plan->config->pack.cells;
        if (obeys && !plan->trial->gentle && sometimes(plan, 15))
                habits.leak_a = plan->config->pack.capacity_ah * between(plan, 0, 0.05);
        return habits;
}

/* On for about a delay or less, so that one good sample always comes in time. */
static void make_pulse(const struct plan *plan, double delay_s, struct sim_action *action) {
        double on_s = fmax(delay_s, 2 * interval_s(plan)) * between(plan, 0.2, 1.1);

        action->duty_pct = between(plan, 5, 95);
        action->period_s = fmax(100 * on_s / action->duty_pct, 0.02);
}

/* Returns how long it should last. */
static double add_load(const struct plan *plan, double at_s) {
        bool charging = sometimes(plan, 50), obeys = plan->trial->gentle || sometimes(plan, 25);
        const struct fault_settings *limit =
                limit_of(plan, charging ? LIMIT_CHARGE_CURRENT : LIMIT_DISCHARGE_CURRENT);
        struct sim_action action = { .kind = SIM_SET_LOAD, .habits = any_habits(plan, obeys) };
        double share = obeys || sometimes(plan, 25) ? between(plan, 0.5, 2) : between(plan, 0.05, 0.95);
        double length_s = between(plan, 1, 30) * plan->trial->calm_from_s / USUAL_ROUGH_S;

        if (!obeys && sometimes(plan, 25)) {
                share = sometimes(plan, 70) ? between(plan, 1.1, 2) : between(plan, 2, 7);
                make_pulse(plan, limit->delay_ms / 1000.0, &action);
                length_s *= 2;
        }
        action.value = share * (charging ? limit->trip : -limit->trip);
        add(plan, at_s, action);
        return length_s;
}

static void add_loads(const struct plan *plan) {
        for (double at_s = between(plan, 0, 5); at_s < plan->trial->calm_from_s;)
                at_s += add_load(plan, at_s);
        add(plan, plan->trial->calm_from_s, (struct sim_action){ .kind = SIM_SET_LOAD });
}

static double any_cell_v(const struct plan *plan) {
        if (sometimes(plan, 25))
                return sometimes(plan, 70) ? between(plan, 0.6, 2.4) : between(plan, 3.9, 4.7);
        if (sometimes(plan, 50))
                return limit_of(plan, LIMIT_OVERVOLTAGE)->trip + between(plan, -0.05, 0.15);
        return limit_of(plan, LIMIT_UNDERVOLTAGE)->trip - between(plan, -0.05, 0.3);
}

static void add_excursion(const struct plan *plan, double from_s) {
        unsigned sensors = board_sensor_count(&plan->config->board, plan->config->pack.cells);
        struct sim_action action = { .kind = SIM_FORCE_SENSOR,
                                     .number = 1 + random_below(plan->random, sensors),
                                     .value = sometimes(plan, 75) ? between(plan, -35, 75)
                                                                  : between(plan, -48, 125) };
        enum limit like = LIMIT_CHARGE_HEAT;

        if (sometimes(plan, 50)) {
                action.kind = SIM_FORCE_CELL;
                action.number = 1 + random_below(plan->random, plan->config->pack.cells);
                action.value = any_cell_v(plan);
                like = LIMIT_OVERVOLTAGE;
        }
        if (sometimes(plan, 25))
                make_pulse(plan, limit_of(plan, like)->delay_ms / 1000.0, &action);
        add(plan, from_s, action);
        action.value = NAN;
        action.period_s = 0;
        add(plan, between(plan, from_s, plan->trial->calm_from_s), action);
}

/* docs/safety.md lists these among the things that bmsd cannot see. */
static bool is_undetectable(const struct sim_action *action, const struct trial *trial) {
        const struct config *config = &trial->rig->config;
        struct frontend_capabilities capabilities =
                frontend_capabilities(&config->board.frontend, config->pack.cells);

        if (action->defect == DEFECT_CURRENT_SENSOR_STUCK)
                return !config->board.second_current_sensor.present ||
                       trial_has(trial, DEFECT_SECOND_SENSOR_STUCK);
        if (action->defect == DEFECT_SECOND_SENSOR_STUCK)
                return trial_has(trial, DEFECT_CURRENT_SENSOR_STUCK);
        if (action->defect == DEFECT_ADC_DRIFT)
                return !config->board.protector.present;
        if (action->defect == DEFECT_FRONTEND_OFFSET)
                return !measures_stack(&config->board);
        if (action->defect == DEFECT_ADC_STUCK)
                return !measures_stack(&config->board) && !capabilities.noisy;
        return action->defect == DEFECT_OPEN_WIRE && action->number == config->pack.cells &&
               capabilities.lowest_cell_v > 0;
}

static unsigned target_count(enum defect defect, const struct config *config) {
        switch (defect_target(defect)) {
        case TARGET_MODULE:
        case TARGET_INPUT:
                return 3;
        case TARGET_PROBE:
                return board_sensor_count(&config->board, config->pack.cells);
        default:
                return config->pack.cells;
        }
}

static struct sim_action any_defect(const struct plan *plan) {
        const struct config *config = plan->config;
        struct sim_action action = { .kind = SIM_INJECT };

        for (;;) {
                action.defect = sometimes(plan, 4) ? DEFECT_SHORT_CIRCUIT
                                                   : random_below(plan->random, DEFECT_FAILURE_COUNT);
                action.number = 1 + random_below(plan->random, target_count(action.defect, config));
                if (!sim_action_problem(&action, &config->board, config->pack.cells) &&
                    !is_undetectable(&action, plan->trial))
                        return action;
        }
}

static void add_defect(const struct plan *plan) {
        struct trial *trial = plan->trial;
        struct sim_action action = any_defect(plan);
        double from_s = sometimes(plan, 10) ? 0 : between(plan, 0, trial->calm_from_s - 5);
        double until_s =
                sometimes(plan, 50) ? trial->calm_from_s : between(plan, from_s + 0.02, trial->calm_from_s);

        if (sometimes(plan, 15))
                until_s = from_s + between(plan, 0.02, 1.5);
        else if (sometimes(plan, 25))
                make_pulse(plan, between(plan, 1, 5), &action);
        trial->defects[trial->defect_count++] =
                (struct planted_defect){ action.defect, action.number,   from_s,
                                         until_s,       action.period_s, action.duty_pct / 100 };
        add(plan, from_s, action);
        action.kind = SIM_REPAIR;
        action.period_s = 0;
        add(plan, until_s, action);
        /* A defect does its harm when a limit is crossed meanwhile, which chance alone seldom arranges. */
        if (sometimes(plan, 50))
                add_excursion(plan, from_s + between(plan, 0, 4));
}

static void add_host_action(const struct plan *plan, double at_s, enum host_action host) {
        add(plan, at_s, (struct sim_action){ .kind = SIM_HOST, .host = host });
}

static void add_host_actions(const struct plan *plan) {
        struct trial *trial = plan->trial;
        double end_s = trial->calm_from_s;

        if (sometimes(plan, 15))
                add_host_action(plan, between(plan, 0, end_s), HOST_RELOAD);
        if (sometimes(plan, 5))
                add_host_action(plan, between(plan, 0, end_s), HOST_CLEAR_FAULTS);
        if (sometimes(plan, 15)) {
                bool charge = sometimes(plan, 50);
                double from_s = between(plan, 0, end_s);

                add_host_action(plan, from_s, charge ? HOST_FORBID_CHARGE : HOST_FORBID_DISCHARGE);
                add_host_action(plan, fmin(from_s + between(plan, 3, 60), end_s + 3),
                                charge ? HOST_ALLOW_CHARGE : HOST_ALLOW_DISCHARGE);
        }
        if (!sometimes(plan, 20))
                return;
        add_host_action(plan, between(plan, 1, end_s), sometimes(plan, 50) ? HOST_STOP : HOST_CRASH);
        if (sometimes(plan, 30))
                trial->storage_fault = 1 + random_below(plan->random, STORAGE_FAULT_COUNT - 1);
}

static int by_time(const void *a, const void *b) {
        const struct scenario_step *one = a, *other = b;

        if (one->at_us != other->at_us)
                return one->at_us < other->at_us ? -1 : 1;
        return (int) one->action.kind - (int) other->action.kind;
}

/* Long enough for the slowest limit to trip. */
static double rough_length_s(const struct plan *plan) {
        double longest_s = 0;

        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++)
                longest_s = fmax(longest_s, limit_of(plan, limit)->delay_ms / 1000.0);
        return fmax(USUAL_ROUGH_S, 2 * longest_s);
}

void trial_generate(struct trial *trial, uint64_t seed) {
        uint64_t random = seed;

        *trial = (struct trial){ .seed = seed, .gentle = chance(&random, 15) };
        trial_configure(trial, &random);

        const struct plan plan = { trial, &trial->rig->config, &trial->rig->scenario, &random };
        trial->calm_from_s = rough_length_s(&plan);
        plan.scenario->seed = (unsigned) random_next(&random);
        plan.scenario->ambient_c = between(&plan, 12, 35);
        make_cells(&plan);
        make_board(&plan);
        add_loads(&plan);
        for (unsigned count = trial->gentle ? 0 : random_below(&random, 3); count > 0; count--)
                add_excursion(&plan, between(&plan, 0, trial->calm_from_s - 5));
        for (unsigned count = trial->gentle ? 0 : random_below(&random, MAX_DEFECTS + 1); count > 0; count--)
                add_defect(&plan);
        add_host_actions(&plan);
        qsort(plan.scenario->steps, plan.scenario->step_count, sizeof(struct scenario_step), by_time);
}

void trial_done(struct trial *trial) {
        rig_free(trial->rig);
        free(trial->config_text);
}
