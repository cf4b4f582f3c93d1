/* Reads the plant's true state. */
#include <math.h>

#include "judge.h"

#define FAR_OUT_V 0.29
#define CHIP_SUPPLY_V 6.2

void spells_note(struct spells *spells, bool present, double now_s) {
        if (present && !spells->running)
                spells->items[spells->count++ % MAX_SPELLS].from_s = now_s - TICK_S;
        if (present)
                spells->items[(spells->count - 1) % MAX_SPELLS].until_s = now_s;
        spells->running = present;
}

double spells_total_s(const struct spells *spells, double now_s, double window_s, double scan_s,
                      double blur_s) {
        double total_s = 0;

        for (unsigned i = 0; i < spells->count && i < MAX_SPELLS; i++) {
                double length_s = spells->items[i].until_s - fmax(spells->items[i].from_s, now_s - window_s);
                double scans = fmax(length_s + blur_s, 0) / scan_s;

                if (length_s > 0)
                        total_s += scan_s * (blur_s < 0 ? floor(scans) : ceil(scans));
        }
        /* More than it can hold is as much as can be. */
        if (blur_s >= 0 && spells->count > MAX_SPELLS)
                return window_s;
        return total_s;
}

bool defect_blinds(const struct judge *judge, const struct planted_defect *planted) {
        if (is_on_probe(judge->config, planted))
                return false;
        switch (planted->defect) {
        case DEFECT_SPI_DEAD:
        case DEFECT_SPI_ZEROS:
        case DEFECT_SPI_VANISHED:
        case DEFECT_ADC_DEAD:
        case DEFECT_FRONTEND_BROWNOUT:
        case DEFECT_CHAIN_BROKEN:
        case DEFECT_THERMISTOR_OPEN:
        case DEFECT_THERMISTOR_SHORT:
        case DEFECT_CURRENT_SENSOR_DEAD:
        case DEFECT_SECOND_SENSOR_DEAD:
                return true;
        default:
                return false;
        }
}

bool truth_has_defect(const struct judge *judge, const struct planted_defect *planted) {
        double since_s = judge->truth.now_s - planted->from_s;

        if (since_s < 0 || judge->truth.now_s > planted->until_s + TICK_S)
                return false;
        return planted->period_s == 0 ||
               fmod(since_s, planted->period_s) <= planted->duty * planted->period_s + TICK_S;
}

/* Without a host watchdog, a protector that cannot be reached stays as it was. */
bool truth_is_cut_off(const struct judge *judge) {
        const struct plant *plant = judge->rig->plant;

        if (!judge->config->board.protector.present || judge->config->board.protector.host_watchdog_s > 0)
                return false;
        return plant_has(plant, DEFECT_I2C_DEAD) || plant_has(plant, DEFECT_I2C_ONES) ||
               plant_has(plant, DEFECT_I2C_STALLED) || plant_has(plant, DEFECT_I2C_VANISHED);
}

/* Two cells that really are far out, in opposite directions, cannot be told from an open wire. */
static bool resembles_open_wire(const struct judge *judge) {
        double mean_v = judge->rig->plant->pack_v / judge->rig->plant->cells;
        double high_v = judge->truth.worst[LIMIT_OVERVOLTAGE], low_v = judge->truth.worst[LIMIT_UNDERVOLTAGE];
        double far_v = FAR_OUT_V - judge->bounds.margin[LIMIT_OVERVOLTAGE];

        if (low_v < 0.5 + judge->bounds.margin[LIMIT_UNDERVOLTAGE])
                return true;
        if (judge->bounds.capabilities.highest_cell_v > 0 &&
            high_v > judge->bounds.capabilities.highest_cell_v - 0.01)
                return high_v - low_v > far_v;
        return high_v > mean_v + far_v / 3 && low_v < mean_v - far_v / 3 && high_v - low_v > 2 * far_v;
}

/* Every cell beyond the same end of a window looks like a dead bus. */
static bool is_out_of_sight(const struct judge *judge) {
        const struct frontend_capabilities *capabilities = &judge->bounds.capabilities;
        double margin_v = judge->bounds.margin[LIMIT_OVERVOLTAGE];

        if (capabilities->highest_cell_v == 0)
                return false;
        return judge->truth.value[LIMIT_OVERVOLTAGE] < capabilities->lowest_cell_v + margin_v ||
               judge->truth.value[LIMIT_UNDERVOLTAGE] > capabilities->highest_cell_v - margin_v;
}

bool truth_is_confusable(const struct judge *judge) {
        return judge->rig->plant->pack_v < CHIP_SUPPLY_V || resembles_open_wire(judge) ||
               is_out_of_sight(judge);
}

static void set_all(struct truth *truth, enum limit limit, double value) {
        truth->value[limit] = truth->worst[limit] = truth->mildest[limit] = value;
}

static void observe_cells(struct truth *truth, const struct plant *plant) {
        double low_v = INFINITY, high_v = 0, seen_low_v = INFINITY, seen_high_v = 0, emf_v = 0;
        unsigned collapsed = 0;

        for (const struct plant_cell *cell = plant->cell; cell < plant->cell + plant->cells; cell++) {
                double seen_v = cell->voltage_v + plant->current_a * cell->busbar_ohm;

                low_v = cell->voltage_v < low_v ? cell->voltage_v : low_v;
                high_v = cell->voltage_v > high_v ? cell->voltage_v : high_v;
                seen_low_v = seen_v < seen_low_v ? seen_v : seen_low_v;
                seen_high_v = seen_v > seen_high_v ? seen_v : seen_high_v;
                collapsed += isnan(cell->forced_v) && seen_v < 0.8 * cell->emf_v;
                emf_v += isnan(cell->forced_v) ? cell->emf_v : cell->forced_v;
        }
        set_all(truth, LIMIT_OVERVOLTAGE, high_v);
        set_all(truth, LIMIT_UNDERVOLTAGE, low_v);
        truth->worst[LIMIT_OVERVOLTAGE] = fmax(high_v, seen_high_v);
        truth->worst[LIMIT_UNDERVOLTAGE] = fmin(low_v, seen_low_v);
        truth->mildest[LIMIT_OVERVOLTAGE] = fmin(high_v, seen_high_v);
        truth->mildest[LIMIT_UNDERVOLTAGE] = fmax(low_v, seen_low_v);
        truth->most_cells_collapse = 2 * collapsed > plant->cells;
        truth->sag = 1 - plant->pack_v / emf_v;
}

static void observe_temperatures(struct truth *truth, const struct plant *plant) {
        double cold_c = INFINITY, hot_c = -INFINITY;

        for (unsigned i = 0; i < plant->sensors; i++) {
                double sensor_c = plant_sensor_c(plant, i);

                if (plant->role[i] != ROLE_CELL)
                        continue;
                cold_c = sensor_c < cold_c ? sensor_c : cold_c;
                hot_c = sensor_c > hot_c ? sensor_c : hot_c;
        }
        set_all(truth, LIMIT_CHARGE_HEAT, hot_c);
        set_all(truth, LIMIT_DISCHARGE_HEAT, hot_c);
        set_all(truth, LIMIT_CHARGE_COLD, cold_c);
        set_all(truth, LIMIT_DISCHARGE_COLD, cold_c);
}

/* No software opens a welded switch or a FET that it cannot reach, or acts while it does not run. */
static bool can_be_stopped(const struct judge *judge, enum path path) {
        const struct plant *plant = judge->rig->plant;
        bool shared = judge->trial->one_contactor || (!plant->has_fets && plant->board.ports == 1);

        if (!judge->daemon_runs || (plant->has_fets && truth_is_cut_off(judge)))
                return false;
        for (enum path own = 0; own < PATH_COUNT; own++)
                if ((shared || own == path) && plant_has(plant, DEFECT_CHARGE_SWITCH_WELDED + own))
                        return false;
        /* Through a contactor that serves both directions, only a current that can be seen is stopped. */
        return !shared || judge->truth.mildest[LIMIT_CHARGE_CURRENT + path] >
                                  1.05 * judge->bounds.leak_a + judge->bounds.current_error_a;
}

void truth_observe(struct judge *judge) {
        const struct plant *plant = judge->rig->plant;
        struct truth *truth = &judge->truth;
        double depth = plant->load.habits.ripple_pct / 100;

        truth->now_s = seconds_from_us(plant->now_us);
        truth->open_paths = rig_open_paths(judge->rig);
        observe_cells(truth, plant);
        observe_temperatures(truth, plant);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                enum limit limit = path == PATH_CHARGE ? LIMIT_CHARGE_CURRENT : LIMIT_DISCHARGE_CURRENT;
                double flow_a = fmax(path == PATH_CHARGE ? plant->current_a : -plant->current_a, 0);

                truth->flow_a[path] = truth->value[limit] = flow_a;
                truth->worst[limit] = flow_a * (1 + depth * judge->bounds.ripple_left);
                truth->mildest[limit] = flow_a * (1 - depth * judge->bounds.ripple_left);
                truth->crest_a[path] = flow_a * (1 + depth);
                truth->driven[path] =
                        flow_a > 0 && plant_conducts(plant, path) && can_be_stopped(judge, path);
        }
}
