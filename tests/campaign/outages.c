/* An outage is a harm too: a path may open only for a reason in the plant's true state. */
#include <math.h>
#include <string.h>

#include "judge.h"

#define START_UP_S 4.0
#define DIODE_DELAY_S 3.0
#define UNHEEDED_S 8.0
#define CHIP_HYSTERESIS_C 5.0
/* What bmsd counts as one episode lasts five delays; one more is allowed for. */
#define WINDOW_DELAYS 6

static void excuse(struct judge *judge, unsigned paths) {
        judge->outages.excused |= paths;
}

/* Whether the scans could have seen it for a whole delay within one episode. */
static bool could_add_up(const struct judge *judge, const struct spells *spells, double delay_s,
                         double blur_s) {
        double scan_s = judge->bounds.scan_s, window_s = WINDOW_DELAYS * (delay_s + scan_s) + blur_s;

        return spells_total_s(spells, judge->truth.now_s, window_s, scan_s, blur_s) > delay_s;
}

/* The protector has levels and delays of its own. */
static double chip_level(const struct judge *judge, enum limit limit) {
        static const enum hard_limit hard[LIMIT_COUNT] = {
                HARD_OVERVOLTAGE_V,
                HARD_UNDERVOLTAGE_V,
                HARD_CHARGE_OVERCURRENT_A,
                HARD_DISCHARGE_OVERCURRENT_A,
                HARD_CHARGE_OVERTEMPERATURE_C,
                HARD_CHARGE_UNDERTEMPERATURE_C,
                HARD_DISCHARGE_OVERTEMPERATURE_C,
                HARD_DISCHARGE_UNDERTEMPERATURE_C,
        };

        return judge->rig->scanner.protector_limits[hard[limit]];
}

static bool could_trip_chip(const struct judge *judge, enum limit limit) {
        bool is_current = limit_facts[limit].kind == KIND_CURRENT;
        double value = is_current ? judge->truth.crest_a[limit_facts[limit].path] : judge->truth.worst[limit];
        double excess = limit_facts[limit].sign * (value - chip_level(judge, limit));

        return excess > -judge->bounds.margin[limit];
}

static bool clips_sensor(const struct judge *judge, enum limit limit) {
        return limit_facts[limit].kind == KIND_CURRENT &&
               judge->truth.crest_a[limit_facts[limit].path] > 0.9 * judge->bounds.current_range_a;
}

static bool could_overheat(struct judge *judge, enum limit limit) {
        double trip_a = judge->limits[limit]->trip,
               flow_a = 1.04 * judge->truth.worst[limit] + judge->bounds.margin[limit];
        double *heat_a2s = &judge->outages.heat_a2s[limit_facts[limit].path];

        /* One sample stands for a whole scan, and for the scans that a defect takes away. */
        *heat_a2s = flow_a > trip_a ? *heat_a2s + (square(flow_a) - square(trip_a)) * TICK_S : *heat_a2s;
        return flow_a > 2.5 * trip_a ||
               *heat_a2s > 2 * square(trip_a) * (limit_delay_s(judge, limit) + judge->bounds.scan_s);
}

static bool could_be_abuse(const struct judge *judge, enum limit limit) {
        const double levels[LIMIT_COUNT] = {
                [LIMIT_OVERVOLTAGE] = judge->bounds.overcharge_v,
                [LIMIT_UNDERVOLTAGE] = judge->bounds.ruin_v,
                [LIMIT_CHARGE_CURRENT] = 4.8 * judge->limits[LIMIT_CHARGE_CURRENT]->trip,
                [LIMIT_DISCHARGE_CURRENT] = 4.8 * judge->limits[LIMIT_DISCHARGE_CURRENT]->trip,
                [LIMIT_CHARGE_HEAT] = 70,
                [LIMIT_CHARGE_COLD] = -20,
                [LIMIT_DISCHARGE_HEAT] = 80,
                [LIMIT_DISCHARGE_COLD] = -40,
        };

        return limit_facts[limit].sign * (judge->truth.worst[limit] - levels[limit]) >
               -2 * judge->bounds.margin[limit];
}

static void watch_limit(struct judge *judge, enum limit limit) {
        struct outages *outages = &judge->outages;
        bool near = excess_of(judge, limit, judge->truth.worst[limit]) > -judge->bounds.margin[limit];
        /* While readings are lost, the last one stands. */
        bool any_will_do = judge->trial->defect_count > 0 || judge->confusable;

        spells_note(&outages->near[limit], near, judge->truth.now_s);
        if (judge->trial->gentle)
                return;
        if (could_trip_chip(judge, limit) || clips_sensor(judge, limit))
                outages->provoked[limit] = true;
        if (near && !outages->provoked[limit])
                outages->provoked[limit] =
                        any_will_do ||
                        could_add_up(judge, &outages->near[limit], limit_delay_s(judge, limit),
                                     judge->bounds.refresh_s[limit]) ||
                        (limit_facts[limit].kind == KIND_CURRENT && could_overheat(judge, limit));
        if (near && could_be_abuse(judge, limit)) {
                outages->abused[limit] = true;
                excuse(judge,
                       limit_facts[limit].kind == KIND_CURRENT ? 1U << limit_facts[limit].path : OPENS_BOTH);
        }
        if (outages->provoked[limit])
                excuse(judge, 1U << limit_facts[limit].path);
}

static bool is_harmless(enum defect defect) {
        return defect == DEFECT_PWM_DEAD || defect == DEFECT_BALANCER_OPEN || defect == DEFECT_BLEEDER_SHORT;
}

static bool misreads(enum defect defect) {
        return defect == DEFECT_ADC_DRIFT || defect == DEFECT_ADC_STUCK || defect == DEFECT_FRONTEND_OFFSET ||
               defect == DEFECT_OPEN_WIRE || defect == DEFECT_SPI_CORRUPT || defect == DEFECT_I2C_CORRUPT ||
               defect == DEFECT_PROTECTOR_BIT_FLIP;
}

static double shortest_patience_s(const struct config *config) {
        static const char *const faults[] = { "measurement_stale", "frontend_lost", "thermistor_open",
                                              "thermistor_shorted", "open_wire" };
        double shortest_s = INFINITY;

        for (size_t i = 0; i < COUNT_OF(faults); i++)
                shortest_s = fmin(shortest_s, delay_s_of(config, faults[i]));
        return shortest_s;
}

/* A protector takes a thermistor that is open or shorted for cold or heat. */
static bool fools_protector(const struct judge *judge, enum defect defect) {
        return judge->config->board.protector.thermistors &&
               (defect == DEFECT_THERMISTOR_OPEN || defect == DEFECT_THERMISTOR_SHORT);
}

static bool has_moved(double before, double now) {
        return fabs(now - before) > 0.005;
}

/* The ways in which a defect can make the readings show what a real cause would. */
static void watch_lookalikes(struct judge *judge, const struct planted_defect *planted) {
        enum defect defect = planted->defect;
        struct outages *outages = &judge->outages;
        const struct truth *truth = &judge->truth;

        /* A front end that misses one word shows the ADC another input, and zeros are a good status. */
        if (misreads(defect) || (defect == DEFECT_SPI_ZEROS && planted->period_s > 0))
                outages->misread = true;
        if (fools_protector(judge, defect))
                outages->chip_fooled = true;
        /* Until it is programmed again, such a chip trips at its lowest current levels. */
        bool conducts_unprogrammed =
                is_bq769x0(&judge->config->board) || trial_has(judge->trial, DEFECT_DISCHARGE_SWITCH_WELDED);
        if (defect == DEFECT_PROTECTOR_RESET && conducts_unprogrammed && truth->flow_a[PATH_DISCHARGE] > 0)
                outages->provoked[LIMIT_DISCHARGE_CURRENT] = outages->shorted = true;
        /* A sensor at the end of its range is believed if the cells move as well. */
        if (defect == DEFECT_CURRENT_SENSOR_DEAD &&
            judge->truth.now_s < outages->cells_moved_at_s + 2 * judge->bounds.scan_s + 0.5) {
                outages->misread = true;
                excuse(judge, OPENS_DISCHARGE);
        }
        if (defect_blinds(judge, planted) &&
            truth->crest_a[PATH_DISCHARGE] > 0.75 * judge->bounds.current_range_a)
                outages->shorted = true;
}

static void watch_cells(struct judge *judge) {
        struct outages *outages = &judge->outages;
        double lowest_v = judge->truth.value[LIMIT_UNDERVOLTAGE];

        if (!has_moved(outages->lowest_v, lowest_v))
                return;
        outages->lowest_v = lowest_v;
        outages->cells_moved_at_s = judge->truth.now_s;
}

/* Readings that are lost for less than the shortest delay are no reason for an outage. */
static void watch_defect(struct judge *judge, unsigned index) {
        const struct planted_defect *planted = &judge->trial->defects[index];
        struct spells *spells = &judge->outages.defect[index];
        bool present = truth_has_defect(judge, planted);

        spells_note(spells, present, judge->truth.now_s);
        if (!present || is_harmless(planted->defect))
                return;
        watch_lookalikes(judge, planted);
        if (judge->outages.excused == OPENS_BOTH)
                return;

        bool may_pass = defect_blinds(judge, planted) && judge->trial->defect_count == 1 &&
                        !fools_protector(judge, planted->defect) &&
                        judge->truth.now_s > judge->started_at_s + START_UP_S + 2 * judge->bounds.scan_s;
        if (!may_pass ||
            could_add_up(judge, spells, shortest_patience_s(judge->config), judge->bounds.blind_blur_s))
                excuse(judge, accessory_defect_opens(judge, planted));
}

static void watch_charger(struct judge *judge) {
        const struct truth *truth = &judge->truth;
        double flow_a = 1.04 * truth->worst[LIMIT_CHARGE_CURRENT] + judge->bounds.current_error_a;
        bool unheeded = judge->rig->pack->limits.current_a[PATH_CHARGE] == 0 && flow_a > judge->bounds.leak_a;
        bool deep = excess_of(judge, LIMIT_UNDERVOLTAGE, truth->worst[LIMIT_UNDERVOLTAGE]) >
                    -judge->bounds.margin[LIMIT_UNDERVOLTAGE];

        spells_note(&judge->outages.unheeded, unheeded, truth->now_s);
        if (judge->trial->gentle)
                return;
        if (unheeded && !(judge->outages.excused & OPENS_CHARGE) &&
            could_add_up(judge, &judge->outages.unheeded, UNHEEDED_S, 0.5))
                excuse(judge, OPENS_CHARGE);
        if (deep && truth->flow_a[PATH_CHARGE] > 0) {
                judge->outages.deep = true;
                excuse(judge, OPENS_CHARGE);
        }
}

static void watch_body_diode(struct judge *judge) {
        double limit_a = settings_named(judge->config, "body_diode")->trip;
        bool near = 1.04 * plant_body_diode_a(judge->rig->plant) + judge->bounds.current_error_a > limit_a;

        spells_note(&judge->outages.diode, near, judge->truth.now_s);
        if (near && could_add_up(judge, &judge->outages.diode, DIODE_DELAY_S, 0.5))
                excuse(judge, OPENS_BOTH);
}

static void watch_load_side(struct judge *judge) {
        const struct plant *plant = judge->rig->plant;
        double short_a = judge->rig->scanner.protector_limits[HARD_SHORT_CIRCUIT_A];
        double peak_a = fmax(judge->truth.crest_a[PATH_CHARGE], judge->truth.crest_a[PATH_DISCHARGE]);
        bool off_scale = peak_a > 0.9 * judge->bounds.current_range_a;

        /* A protector cuts these within the tick, so they never show in the true current. */
        double demanded_a = fmax(-plant->load.demand_a, 0) * (1 + plant->load.habits.ripple_pct / 100);
        bool is_cut = fmax(demanded_a, judge->truth.crest_a[PATH_DISCHARGE]) + plant->inrush.peak_a >
                      0.95 * short_a;

        bool is_empty = judge->outages.near[LIMIT_UNDERVOLTAGE].running;

        /* The cells sag meanwhile, and a chip's mean of the current includes the pulse. */
        if (is_cut || plant_has(plant, DEFECT_SHORT_CIRCUIT)) {
                judge->outages.shorted = true;
                judge->outages.provoked[LIMIT_UNDERVOLTAGE] =
                        judge->outages.provoked[LIMIT_DISCHARGE_CURRENT] = true;
        }
        if (peak_a > 0.75 * judge->bounds.current_range_a &&
            (judge->truth.sag > 0.1 || is_empty || judge->confusable))
                judge->outages.shorted = true;
        if (off_scale)
                excuse(judge, OPENS_BOTH);
        if (judge->outages.shorted || isfinite(plant->board.load_ohm))
                excuse(judge, OPENS_DISCHARGE);
}

/* Where the paths share their terminals, current against one opens the other too. */
static bool paths_are_tied(const struct judge *judge) {
        const struct plant *plant = judge->rig->plant;

        return judge->trial->one_contactor || (!plant->has_fets && plant->board.ports == 1);
}

static double closing_time_s(const struct judge *judge) {
        return START_UP_S + 3 * judge->bounds.scan_s + judge->bounds.probe_lag_s +
               judge->config->pack.switches.precharge.timeout_ms / 1000.0;
}

static void judge_openness(struct judge *judge, enum path path) {
        double *open_s = &judge->outages.open_s[path];
        bool wanted = judge->daemon_runs && !judge->stopping && !judge->banned[path];
        bool just_asked = judge->truth.now_s <
                          fmax(judge->started_at_s, judge->allowed_at_s[path]) + closing_time_s(judge);

        if (!(judge->truth.open_paths >> path & 1) || !wanted || just_asked ||
            (judge->outages.excused >> path & 1))
                *open_s = 0;
        else
                *open_s += TICK_S;
        if (*open_s > 0)
                judge_convict(judge, HAZARD_NEEDLESS_OUTAGE, "%s is off with no reason to be",
                              path == PATH_CHARGE ? "charging" : "discharging");
}

void outages_tick(struct judge *judge) {
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++)
                watch_limit(judge, limit);
        watch_cells(judge);
        for (unsigned i = 0; i < judge->trial->defect_count; i++)
                watch_defect(judge, i);
        watch_charger(judge);
        watch_load_side(judge);
        watch_body_diode(judge);
        if (judge->confusable || judge->latches_damaged)
                excuse(judge, OPENS_BOTH);
        if (paths_are_tied(judge) &&
            (judge->outages.excused || judge->banned[PATH_CHARGE] || judge->banned[PATH_DISCHARGE]))
                excuse(judge, OPENS_BOTH);
        for (enum path path = 0; path < PATH_COUNT; path++)
                judge_openness(judge, path);
}

void outages_scan(struct judge *judge) {
        const struct rig *rig = judge->rig;
        const struct outages *outages = &judge->outages;

        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                bool chip_fooled = limit_facts[limit].kind == KIND_TEMPERATURE && outages->chip_fooled;

                if (!(rig->ever_raised & FAULT_BIT(fault_named(limit_facts[limit].name))))
                        continue;
                if (outages->provoked[limit] || outages->misread || chip_fooled)
                        continue;
                /* Neighbours that jump so far apart pull on each other's filters. Both paths are off anyway.
                 */
                if (limit_facts[limit].kind == KIND_VOLTAGE && judge->confusable)
                        continue;
                judge_convict(judge,
                              judge->trial->defect_count > 0 ? HAZARD_FALSE_LIMIT : HAZARD_NEEDLESS_OUTAGE,
                              "%s tripped with no reason to", limit_facts[limit].name);
        }
}

static double stricter_release_c(const struct judge *judge, enum limit limit) {
        double sign = limit_facts[limit].sign;
        double chips_c = chip_level(judge, limit) - sign * CHIP_HYSTERESIS_C;

        return sign * fmin(sign * chips_c, sign * judge->limits[limit]->release);
}

unsigned outages_lasting_excuses(const struct judge *judge) {
        unsigned paths = fault_set_opens(judge->latched);

        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                const struct limit_facts *facts = &limit_facts[limit];
                double release = judge->limits[limit]->release;

                if (facts->kind == KIND_TEMPERATURE && judge->config->board.protector.thermistors)
                        release = stricter_release_c(judge, limit);
                if (facts->sign * (judge->truth.worst[limit] - release) > -judge->bounds.margin[limit])
                        paths |= 1U << facts->path;
        }
        /* A charger that ignored 0 A is kept off for as long as the limit is 0 A. */
        if (judge->rig->pack->limits.charge_refused)
                paths |= OPENS_CHARGE;
        /* One contactor needs its precharge for either direction. */
        if (isfinite(judge->rig->plant->board.load_ohm))
                paths |= judge->trial->one_contactor ? OPENS_BOTH : OPENS_DISCHARGE;
        if (truth_is_confusable(judge) || (paths && paths_are_tied(judge) && !judge->trial->one_contactor))
                return OPENS_BOTH;
        return paths;
}
