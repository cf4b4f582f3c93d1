#include "daemon/snapshot.h"

#include <math.h>
#include <string.h>

/* Digits beyond a reading's resolution only make busctl's output harder to read. */
static double rounded(double value, double steps_per_unit) {
        return round(value * steps_per_unit) / steps_per_unit + 0.0;
}

static void fill(struct number_list *list, const double *values, unsigned count, double steps_per_unit) {
        list->count = count;
        for (unsigned i = 0; i < count; i++)
                list->values[i] = rounded(values[i], steps_per_unit);
}

static void take_readings(struct snapshot *snapshot, const struct measurement *measurement) {
        fill(&snapshot->cell_v, measurement->cell_v, measurement->cells, 1e4);
        fill(&snapshot->temperature_c, measurement->temperature_c, measurement->sensors, 10);
        snapshot->voltage_v = rounded(extremes_of(measurement->cell_v, measurement->cells).sum, 1e3);
        snapshot->current_a = rounded(measurement->current_a, 1e3);
        snapshot->second_current_a = rounded(measurement->second_current_a, 1e3);
        snapshot->fet_c = rounded(measurement->fet_c, 10);
        snapshot->die_c = rounded(measurement->die_c, 10);
        for (enum path path = 0; path < PATH_COUNT; path++)
                snapshot->enabled[path] = measurement->contact[path] == CONTACT_CLOSED;
}

static void take_sensors(struct snapshot *snapshot, const struct scanner *scanner) {
        unsigned count = scanner->latest.sensors;

        snapshot->sensor_names.count = snapshot->sensor_roles.count = count;
        for (unsigned i = 0; i < count; i++) {
                snapshot->sensor_names.values[i] = scanner->sensors[i]->name;
                snapshot->sensor_roles.values[i] = sensor_role_name(scanner->sensors[i]->role);
        }
}

/* The names are the board's, which a reload leaves alone. */
static void take_outputs(struct snapshot *snapshot, const struct scanner *scanner) {
        const struct outputs_settings *settings = &scanner->pack.settings.outputs;

        snapshot->outputs.count = snapshot->output_names.count = snapshot->output_reasons.count =
                settings->count;
        for (unsigned i = 0; i < settings->count; i++) {
                const struct output *output = &scanner->pack.outputs.output[i];

                snapshot->outputs.values[i] = output->is_on;
                snapshot->output_names.values[i] = scanner->config.board.outputs[i].settings.name;
                snapshot->output_reasons.values[i] = output_reason_words(output, &settings->output[i]);
        }
}

static void take_inputs(struct snapshot *snapshot, const struct scanner *scanner) {
        const struct input_entry *entries = scanner->config.board.inputs;
        const struct measurement *latest = &scanner->latest;

        snapshot->inputs.count = snapshot->input_names.count = alarm_input_count(entries);
        for (unsigned i = 0; i < snapshot->inputs.count; i++) {
                snapshot->inputs.values[i] =
                        i < latest->input_count && latest->inputs[i].contact == CONTACT_CLOSED;
                snapshot->input_names.values[i] = entries[i].name;
        }
}

static void take_estimates(struct snapshot *snapshot, const struct soc *soc, double rated_ah) {
        const struct health *health = &soc->health;

        snapshot->cell_soc_pct.count = snapshot->cell_soh_pct.count = soc->cells;
        snapshot->cell_capacity_ah.count = snapshot->cell_resistance_ohm.count = soc->cells;
        for (unsigned i = 0; i < soc->cells; i++) {
                double capacity_ah = health_capacity_ah(health, i);

                snapshot->cell_soc_pct.values[i] = rounded(soc_cell_pct(soc, i), 100);
                snapshot->cell_soh_pct.values[i] = rounded(100 * capacity_ah / rated_ah, 10);
                snapshot->cell_capacity_ah.values[i] = rounded(capacity_ah, 1e3);
                snapshot->cell_resistance_ohm.values[i] = rounded(health_resistance_ohm(health, i), 1e6);
        }
        snapshot->soc_pct = rounded(soc_pack_pct(soc, soc->cells), 100);
        snapshot->soc_sigma_pct = rounded(soc_pack_sigma_pct(soc), 100);
        snapshot->remaining_ah = rounded(snapshot->soc_pct / 100 * (soc->out_ah + soc->in_ah), 100);
        snapshot->time_to_empty_s = rounded(soc_time_to_empty_s(soc), 1);
        snapshot->time_to_full_s = rounded(soc_time_to_full_s(soc), 1);
        snapshot->soh_pct = rounded(health_pack_pct(health, soc->cells, rated_ah), 10);
}

static void take_decisions(struct snapshot *snapshot, const struct pack *pack) {
        unsigned cells = pack->settings.cells;

        snapshot->bleeding.count = cells;
        memcpy(snapshot->bleeding.values, pack->balancers.passive.bleeding, cells * sizeof(bool));
        fill(&snapshot->balanced_ah, pack->balancers.balanced_ah, cells, 1e3);
        fill(&snapshot->surplus_ah, pack->balancers.passive.surplus_ah, cells, 1e3);
        snapshot->balancer_hz = pack->balancers.active.frequency_hz;
        snapshot->active_balancing = pack->balancers.active.frequency_hz > 0;
        snapshot->capacity_ah = pack->settings.capacity_ah;
        snapshot->discharge_voltage_limit_v =
                rounded(cells * pack->settings.protection.faults[FAULT_CELL_UNDERVOLTAGE].release, 1e3);
        snapshot->charge_voltage_limit_v = rounded(pack->limits.charge_voltage_v, 1e3);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                snapshot->current_limit_a[path] = rounded(pack->limits.current_a[path], 100);
                snapshot->allowed[path] = !pack->forbidden[path];
        }
        snapshot->state = pack_state_name(pack->state);
        snapshot->starting = pack->state == PACK_STARTING;
        snapshot->charge_stage = charge_stage_name(pack->limits.stage);
        snapshot->full_charge_due = stages_full_charge_is_due(&pack->limits.stages, &pack->settings.limits);
        snapshot->faults = pack->protection.raised;
        snapshot->warnings = pack->protection.warnings;
        snapshot->latched = pack->protection.latched;
}

static void take_trip_levels(struct snapshot *snapshot, const struct protection_settings *settings) {
        const fault_set limits = VOLTAGE_LIMITS | CURRENT_LIMITS | TEMPERATURE_LIMITS;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                snapshot->trip_levels[fault] = limits & FAULT_BIT(fault) ? settings->faults[fault].trip : NAN;
}

static double cap_or_nan(const struct restrictions *restrictions, enum restriction_kind kind) {
        double cap = restrictions_cap(restrictions, kind);

        return isinf(cap) ? NAN : cap;
}

static void take_restrictions(struct snapshot *snapshot, const struct restrictions *restrictions) {
        snapshot->stop_left_s[PATH_CHARGE] = ceil(restrictions_left_s(restrictions, RESTRICT_STOP_CHARGE));
        snapshot->stop_left_s[PATH_DISCHARGE] =
                ceil(restrictions_left_s(restrictions, RESTRICT_STOP_DISCHARGE));
        snapshot->current_cap_a[PATH_CHARGE] = cap_or_nan(restrictions, RESTRICT_CHARGE_CURRENT);
        snapshot->current_cap_a[PATH_DISCHARGE] = cap_or_nan(restrictions, RESTRICT_DISCHARGE_CURRENT);
        snapshot->soc_cap_pct = cap_or_nan(restrictions, RESTRICT_SOC);
        snapshot->restricted = false;
        for (enum restriction_kind kind = 0; kind < RESTRICTION_KIND_COUNT; kind++)
                if (restrictions_left_s(restrictions, kind) > 0)
                        snapshot->restricted = true;
}

static void take_health(struct snapshot *snapshot, const struct scanner *scanner) {
        bool programmed =
                scanner->scan_count > 0 && !(scanner->latest.observed & FAULT_BIT(FAULT_PROTECTOR_LOST));

        snapshot->bus_errors = snapshot->bus_retries = 0;
        for (enum board_part part = 0; part < PART_COUNT; part++) {
                struct chip_health health = board_health(scanner->board, part);

                snapshot->problems[part] = health.problem;
                snapshot->part_errors[part] = health.errors;
                snapshot->bus_errors += health.errors;
                snapshot->bus_retries += health.retries;
        }
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                snapshot->protector_limits[limit] =
                        programmed ? rounded(scanner->protector_limits[limit], 1e4) : NAN;
}

static void take_truth(struct simulated_truth *truth, const struct plant *plant) {
        truth->cell_v.count = truth->cell_soc_pct.count = plant->cells;
        for (unsigned i = 0; i < plant->cells; i++) {
                truth->cell_v.values[i] = plant->cell[i].voltage_v;
                truth->cell_soc_pct.values[i] = plant->cell[i].soc_pct;
        }
        truth->current_a = plant->current_a;
        truth->body_diode_a = plant_body_diode_a(plant);
        truth->time_s = seconds_from_us(plant->now_us);
        truth->violations = plant->violations;
}

void snapshot_take(struct snapshot *snapshot, const struct scanner *scanner,
                   const struct simulator *simulator, uint64_t dropped_records) {
        snapshot->time_ms = scanner->io->ops->wall_ms(scanner->io);
        snapshot->scan_interval_s = scanner->config.scan_interval_ms / 1000.0;
        snapshot->scan_count = scanner->scan_count;
        snapshot->missed_scans = scanner->missed_scans;
        snapshot->dropped_records = dropped_records;
        snapshot->simulated = simulator != NULL;
        take_readings(snapshot, &scanner->latest);
        take_sensors(snapshot, scanner);
        take_outputs(snapshot, scanner);
        take_inputs(snapshot, scanner);
        take_decisions(snapshot, &scanner->pack);
        take_trip_levels(snapshot, &scanner->pack.settings.protection);
        take_restrictions(snapshot, &scanner->pack.restrictions);
        take_estimates(snapshot, &scanner->pack.soc, scanner->pack.settings.capacity_ah);
        take_health(snapshot, scanner);
        if (simulator)
                take_truth(&snapshot->truth, &simulator->plant);
}

void snapshot_add_counters(struct snapshot *snapshot, const struct counters *counters) {
        const struct totals *totals = &counters->totals;

        snapshot->throughput_ah = rounded(counters->throughput.charge_ah, 1e3);
        snapshot->throughput_wh = rounded(counters->throughput.energy_wh, 100);
        snapshot->equivalent_cycles = rounded(totals->cycles, 1e3);
        snapshot->charge_in_ah = rounded(totals->charge_in_ah, 1e3);
        snapshot->charge_out_ah = rounded(totals->charge_out_ah, 1e3);
        snapshot->energy_in_wh = rounded(totals->energy_in_wh, 100);
        snapshot->energy_out_wh = rounded(totals->energy_out_wh, 100);
        fill(&snapshot->balancing_ah, totals->balancing_ah, snapshot->cell_v.count, 1e3);
}
