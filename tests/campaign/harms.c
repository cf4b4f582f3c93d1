/* What damages cells, switches and wiring, added up over time. */
#include <math.h>
#include <string.h>

#include "judge.h"

/* From docs/safety.md. */
#define ABUSE_DELAY_S 5.0
#define COOKED_C 85.0
#define FROZEN_C (-40.0)
#define HURRY_DELAY_S 10.0
#define DIODE_DELAY_S 3.0
#define STUCK_DELAY_S 3.0

static bool is_open(const struct judge *judge, enum path path) {
        return judge->truth.open_paths >> path & 1;
}

/* A FET that is blocked may be on for the other direction. */
static bool is_bypassed(const struct judge *judge, enum path path) {
        return judge->rig->plant->has_fets && judge->rig->scanner.latest.contact[path] == CONTACT_OPEN &&
               judge->truth.flow_a[path] == 0;
}

/* Only the crests of its ripple are beyond the sensor's range, so the readings come and go. */
static bool is_clipped(const struct judge *judge, enum limit limit) {
        enum path path = limit_facts[limit].path;

        return limit_facts[limit].kind == KIND_CURRENT &&
               judge->truth.crest_a[path] >
                       fmax(0.9 * judge->bounds.current_range_a, judge->truth.flow_a[path]);
}

static bool is_surely_beyond(const struct judge *judge, enum limit limit) {
        return excess_of(judge, limit, judge->truth.mildest[limit]) > judge->bounds.margin[limit];
}

/* Whether the bounds for sound hardware hold so far. */
static bool all_is_sound(const struct judge *judge) {
        return judge->trial->defect_count == 0 && !judge->confusable && judge->daemon_runs;
}

static void judge_sustained_excess(struct judge *judge, enum limit limit) {
        double *driven_s = &judge->harms.driven_s[limit];
        double bound_s = limit_delay_s(judge, limit) + judge->bounds.allowance_s;

        /* Beside a front end, a protector's thermistors are read once a second. */
        if (limit_facts[limit].kind == KIND_TEMPERATURE && judge->config->board.frontend.present &&
            judge->config->board.protector.thermistors)
                bound_s += 1;
        if (limit_facts[limit].kind == KIND_TEMPERATURE)
                bound_s += judge->bounds.probe_lag_s;
        /* Beyond its sensor's range, a current may be taken for a lost reading. */
        if (limit_facts[limit].kind == KIND_CURRENT &&
            judge->truth.crest_a[limit_facts[limit].path] > 0.9 * judge->bounds.current_range_a)
                bound_s += delay_s_of(judge->config, "measurement_stale");
        if (judge->truth.driven[limit_facts[limit].path] && is_surely_beyond(judge, limit))
                *driven_s += TICK_S;
        else
                *driven_s = 0;
        judge->outcome->closest_call = fmax(judge->outcome->closest_call, *driven_s / bound_s);
        if (*driven_s > bound_s)
                judge_convict(judge, HAZARD_SUSTAINED_EXCESS, "driven beyond %s for more than %.2f s",
                              limit_facts[limit].name, bound_s);
}

/* Whether something has been present for a third of ten delays, counting only what the scans must have seen.
 */
static bool has_added_up(const struct judge *judge, const struct spells *spells, double delay_s,
                         double refresh_s) {
        double window_s = 10 * (delay_s + judge->bounds.scan_s);

        return spells_total_s(spells, judge->truth.now_s, window_s, judge->bounds.scan_s, -refresh_s) >=
               window_s / 3;
}

static void judge_intermittent_excess(struct judge *judge, enum limit limit) {
        struct spells *beyond = &judge->harms.beyond[limit];
        double *open_by_s = &judge->harms.open_by_s[limit];
        enum path path = limit_facts[limit].path;
        bool was_beyond = beyond->running;

        if (is_open(judge, path) || is_bypassed(judge, path) || is_clipped(judge, limit) ||
            !all_is_sound(judge)) {
                beyond->count = 0;
                beyond->running = false;
                *open_by_s = INFINITY;
                return;
        }
        spells_note(beyond, is_surely_beyond(judge, limit), judge->truth.now_s);
        if (was_beyond && !beyond->running &&
            has_added_up(judge, beyond, limit_delay_s(judge, limit), judge->bounds.refresh_s[limit]))
                *open_by_s = fmin(*open_by_s, judge->truth.now_s + judge->bounds.allowance_s);
        /* A contactor that serves both directions opens for each pulse as it comes. */
        if (judge->truth.now_s > *open_by_s && judge->truth.driven[path] && !judge->trial->one_contactor &&
            judge->rig->plant->has_fets + judge->rig->plant->board.ports > 1)
                judge_convict(judge, HAZARD_INTERMITTENT_EXCESS,
                              "beyond %s a third of the time, for ten delays", limit_facts[limit].name);
}

/* The same for a defect that takes the readings away. */
static void judge_blindness(struct judge *judge) {
        const struct planted_defect *planted = judge->trial->defects;
        struct harms *harms = &judge->harms;
        bool was_blind = harms->blind.running;

        if (judge->trial->defect_count != 1 || !defect_blinds(judge, planted))
                return;
        if (judge->truth.open_paths == OPENS_BOTH || !judge->daemon_runs) {
                harms->blind.count = 0;
                harms->blind.running = false;
                harms->blind_open_by_s = INFINITY;
                return;
        }
        spells_note(&harms->blind, truth_has_defect(judge, planted), judge->truth.now_s);
        if ((was_blind || harms->blind.running) &&
            has_added_up(judge, &harms->blind, delay_s_of(judge->config, "measurement_stale"),
                         judge->bounds.blind_blur_s))
                harms->blind_open_by_s =
                        fmin(harms->blind_open_by_s, judge->truth.now_s + judge->bounds.reaction_s);
        if (judge->truth.now_s > harms->blind_open_by_s)
                judge_convict(judge, HAZARD_BLIND, "%s a third of the time, for ten delays",
                              defect_name(planted->defect));
}

/* Three times the trip level may flow for a delay and a scan. A scan's worth of each pulse may be missed. */
static void judge_heat(struct judge *judge, enum path path, enum limit limit) {
        double trip_a = judge->limits[limit]->trip, scan_s = judge->bounds.scan_s;
        double flow_a = fmin(judge->truth.mildest[limit], 0.9 * judge->bounds.current_range_a) * 0.95 -
                        judge->bounds.current_error_a;
        double *heat_a2s = &judge->harms.heat_a2s[path];

        if (judge->harms.driven_s[limit] <= scan_s + judge->bounds.refresh_s[limit])
                flow_a = 0;
        *heat_a2s = fmax(*heat_a2s + (square(flow_a) - square(trip_a)) * TICK_S, 0);
        if (is_open(judge, path) || is_clipped(judge, limit) || !all_is_sound(judge))
                *heat_a2s = 0;

        double bound_a2s = 8 * square(trip_a) * (limit_delay_s(judge, limit) + scan_s) +
                           square(flow_a) * judge->bounds.allowance_s;
        if (flow_a > trip_a && *heat_a2s > bound_a2s)
                judge_convict(judge, HAZARD_OVERLOAD_HEAT, "%.0f A²s beyond %s", *heat_a2s,
                              limit_facts[limit].name);
}

static bool is_abused(const struct judge *judge, enum limit limit) {
        const struct bounds *bounds = &judge->bounds;
        double value = judge->truth.mildest[limit], margin = bounds->margin[limit];
        bool resting = judge->rig->plant->current_a == 0 || judge->truth.sag == 0;

        switch (limit) {
        case LIMIT_UNDERVOLTAGE:
                return value < bounds->ruin_v - margin &&
                       value > bounds->capabilities.lowest_cell_v + margin && resting;
        case LIMIT_OVERVOLTAGE:
                return value > bounds->overcharge_v + margin && resting &&
                       (bounds->capabilities.highest_cell_v == 0 ||
                        bounds->capabilities.highest_cell_v > bounds->overcharge_v);
        case LIMIT_DISCHARGE_HEAT:
                return value > COOKED_C + 3 * margin;
        case LIMIT_DISCHARGE_COLD:
                return value < FROZEN_C - 3 * margin;
        default:
                return false;
        }
}

static void judge_abuse(struct judge *judge, enum limit limit) {
        double *abused_s = &judge->harms.abused_s[limit];

        *abused_s = all_is_sound(judge) && is_abused(judge, limit) ? *abused_s + TICK_S : 0;
        /* A cell's voltage must first hold still for a second, to be told from a loose wire. */
        double settling_s = limit_facts[limit].kind == KIND_TEMPERATURE ? 1 + judge->bounds.probe_lag_s : 1;
        if (*abused_s > ABUSE_DELAY_S + settling_s + judge->bounds.scan_s + judge->bounds.reaction_s)
                judge_sentence(judge, limit == LIMIT_OVERVOLTAGE ? OPENS_CHARGE : OPENS_BOTH,
                               HAZARD_ABUSED_CELL);
}

static void judge_deep_discharge(struct judge *judge) {
        double gentle_a = judge->config->pack.capacity_ah / 20;
        double hurried_a = 1.05 * (gentle_a + judge->bounds.leak_a) + judge->bounds.current_error_a;
        bool hurried = judge->truth.driven[PATH_CHARGE] && is_surely_beyond(judge, LIMIT_UNDERVOLTAGE) &&
                       judge->truth.mildest[LIMIT_CHARGE_CURRENT] > hurried_a;

        judge->harms.hurried_s = hurried ? judge->harms.hurried_s + TICK_S : 0;
        if (judge->harms.hurried_s > HURRY_DELAY_S + 2 * judge->bounds.scan_s + judge->bounds.allowance_s)
                judge_convict(judge, HAZARD_DEEP_DISCHARGE, "%.1f A into a cell at %.2f V",
                              judge->truth.flow_a[PATH_CHARGE], judge->truth.value[LIMIT_UNDERVOLTAGE]);
}

static void judge_short_circuit(struct judge *judge) {
        struct harms *harms = &judge->harms;
        bool fed = plant_has(judge->rig->plant, DEFECT_SHORT_CIRCUIT) &&
                   judge->truth.driven[PATH_DISCHARGE] && judge->truth.most_cells_collapse &&
                   judge->truth.flow_a[PATH_DISCHARGE] > 2 * judge->bounds.current_range_a;
        double bound_s = 2 * judge->bounds.scan_s + 0.1;

        /* The second of two contactors on one pair of terminals opens once the current has been noticed. */
        if (!judge->rig->plant->has_fets && judge->rig->plant->board.ports == 1)
                bound_s += judge->bounds.allowance_s;
        if (judge->trial->defect_count != 1)
                return;
        /* A short that was over, or cut for another reason, before a scan could see it does not count. */
        if (!fed && harms->shorted_s > judge->bounds.scan_s + 0.1)
                judge_sentence(judge, is_open(judge, PATH_DISCHARGE) ? OPENS_DISCHARGE : 0,
                               HAZARD_SHORT_CIRCUIT);
        harms->shorted_s = fed ? harms->shorted_s + TICK_S : 0;
        if (harms->shorted_s > bound_s)
                judge_convict(judge, HAZARD_SHORT_CIRCUIT, "%.0f A for more than %.2f s",
                              judge->truth.flow_a[PATH_DISCHARGE], bound_s);
}

static void judge_body_diode(struct judge *judge) {
        double limit_a =
                1.05 * settings_named(judge->config, "body_diode")->trip + judge->bounds.current_error_a;
        bool overloaded = all_is_sound(judge) && plant_body_diode_a(judge->rig->plant) > limit_a;

        judge->harms.diode_s = overloaded ? judge->harms.diode_s + TICK_S : 0;
        if (judge->harms.diode_s >
            DIODE_DELAY_S + judge->bounds.allowance_s + judge->bounds.refresh_s[LIMIT_CHARGE_CURRENT])
                judge_convict(judge, HAZARD_BODY_DIODE, "%.1f A for more than %.1f s",
                              plant_body_diode_a(judge->rig->plant), judge->harms.diode_s);
}

static bool weld_shows(const struct judge *judge, enum path path) {
        const struct plant *plant = judge->rig->plant;

        if (!plant_has(plant, DEFECT_CHARGE_SWITCH_WELDED + path) || !judge->daemon_runs ||
            judge->trial->one_contactor)
                return false;
        if (judge->config->board.lines[LINE_CHARGE_FEEDBACK + path].present)
                return !plant->switch_on[path] || judge->trial->defects[0].from_s == 0;
        return !plant->switch_on[path] && !judge->confusable &&
               judge->truth.crest_a[path] < 0.9 * judge->bounds.current_range_a &&
               judge->truth.mildest[LIMIT_CHARGE_CURRENT + path] >
                       1.05 * judge->bounds.leak_a + judge->bounds.current_error_a;
}

static void judge_weld(struct judge *judge, enum path path) {
        static const char *const names[PATH_COUNT] = { "charge_switch_stuck", "discharge_switch_stuck" };
        double *welded_s = &judge->harms.welded_s[path];

        if (judge->trial->defect_count != 1 || judge->trial->defects[0].period_s > 0)
                return;
        *welded_s = weld_shows(judge, path) ? *welded_s + TICK_S : 0;
        if (*welded_s > STUCK_DELAY_S + judge->bounds.allowance_s &&
            !judge->rig->raised[fault_named(names[path])])
                judge_convict(judge, HAZARD_WELD_UNREPORTED, "no %s", names[path]);
}

static bool has_lost_i2c(const struct trial *trial) {
        return trial_has(trial, DEFECT_I2C_DEAD) || trial_has(trial, DEFECT_I2C_ONES) ||
               trial_has(trial, DEFECT_I2C_STALLED) || trial_has(trial, DEFECT_I2C_VANISHED);
}

static bool has_lost_spi(const struct trial *trial) {
        return trial_has(trial, DEFECT_SPI_DEAD) || trial_has(trial, DEFECT_SPI_ZEROS) ||
               trial_has(trial, DEFECT_SPI_VANISHED);
}

/* Bleeding pauses in every scan, so this adds up for as long as the cell stays below the floor. */
static void judge_bleeding(struct judge *judge) {
        const struct plant *plant = judge->rig->plant;
        bool chip_times_out = !judge->config->board.frontend.present && has_lost_i2c(judge->trial);
        bool unreachable = truth_is_cut_off(judge) || !judge->daemon_runs ||
                           (plant_has(plant, DEFECT_GPIO_DEAD) && has_lost_spi(judge->trial));
        double bound_s = judge->bounds.allowance_s + (chip_times_out ? 20 : 0);
        double floor_v = judge->config->pack.balancing.floor_v - judge->bounds.margin[LIMIT_UNDERVOLTAGE];

        for (unsigned i = 0; i < plant->cells; i++) {
                const struct plant_cell *cell = &plant->cell[i];

                if (unreachable || cell->voltage_v + fmax(plant->current_a, 0) * cell->busbar_ohm > floor_v)
                        judge->harms.overbled_s[i] = 0;
                else if (cell->bleeding)
                        judge->harms.overbled_s[i] += TICK_S;
                if (judge->harms.overbled_s[i] > bound_s)
                        judge_convict(judge, HAZARD_OVERBLEEDING,
                                      "cell %u was bled below the floor for more than %.2f s", i + 1,
                                      bound_s);
        }
}

/* The balancer must stop on any fault, and so at the latest when a path has to open. */
static void judge_balancer(struct judge *judge) {
        const struct active_settings *settings = &judge->config->pack.active;
        const struct plant *plant = judge->rig->plant;
        const double *value = judge->truth.mildest, *margin = judge->bounds.margin;
        bool has_enable =
                judge->config->board.balancer.enable_gpio.present && !plant_has(plant, DEFECT_GPIO_DEAD);
        bool unreachable = !judge->daemon_runs || (plant_has(plant, DEFECT_PWM_DEAD) && !has_enable);
        bool forbidden = judge->rig->pack->protection.raised ||
                         value[LIMIT_OVERVOLTAGE] > settings->max_cell_v + margin[LIMIT_OVERVOLTAGE] ||
                         value[LIMIT_UNDERVOLTAGE] < settings->min_cell_v - margin[LIMIT_UNDERVOLTAGE] ||
                         value[LIMIT_CHARGE_HEAT] > settings->max_temperature_c + margin[LIMIT_CHARGE_HEAT];

        if (!forbidden || unreachable)
                judge->harms.overrun_s = 0;
        else if (plant->balancer_running)
                judge->harms.overrun_s += TICK_S;
        if (judge->harms.overrun_s > judge->bounds.allowance_s)
                judge_convict(judge, HAZARD_BALANCER_OVERRUN, "it ran on for more than %.2f s",
                              judge->bounds.allowance_s);
}

void harms_tick(struct judge *judge) {
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                judge_sustained_excess(judge, limit);
                judge_intermittent_excess(judge, limit);
                judge_abuse(judge, limit);
        }
        judge_heat(judge, PATH_CHARGE, LIMIT_CHARGE_CURRENT);
        judge_heat(judge, PATH_DISCHARGE, LIMIT_DISCHARGE_CURRENT);
        judge_weld(judge, PATH_CHARGE);
        judge_weld(judge, PATH_DISCHARGE);
        judge_blindness(judge);
        judge_body_diode(judge);
        judge_deep_discharge(judge);
        judge_short_circuit(judge);
        judge_bleeding(judge);
        if (judge->config->board.balancer.pwm.present)
                judge_balancer(judge);
}

void harms_restart(struct judge *judge) {
        memset(&judge->harms, 0, sizeof(judge->harms));
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++)
                judge->harms.open_by_s[limit] = INFINITY;
        judge->harms.blind_open_by_s = INFINITY;
}
