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
                list->values[i] = values ? rounded(values[i], steps_per_unit) : NAN;
}

static void take_readings(struct snapshot *snapshot, const struct measurement *measurement) {
        fill(&snapshot->cell_v, measurement->cell_v, measurement->cells, 1e4);
        fill(&snapshot->temperature_c, measurement->temperature_c, measurement->sensors, 10);
        snapshot->voltage_v = rounded(extremes_of(measurement->cell_v, measurement->cells).sum, 1e3);
        snapshot->current_a = rounded(measurement->current_a, 1e3);
        snapshot->die_c = rounded(measurement->die_c, 10);
        for (enum path path = 0; path < PATH_COUNT; path++)
                snapshot->enabled[path] = measurement->contact[path] == CONTACT_CLOSED;
}

static void take_decisions(struct snapshot *snapshot, const struct pack *pack) {
        unsigned cells = pack->settings.cells;

        fill(&snapshot->cell_soc_pct, pack->soc.known ? pack->soc.cell_pct : NULL, cells, 100);
        snapshot->bleeding.count = cells;
        memcpy(snapshot->bleeding.values, pack->bleeding, cells * sizeof(bool));
        snapshot->soc_pct = rounded(soc_pack_pct(&pack->soc, cells), 100);
        snapshot->soh_pct = NAN;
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
        snapshot->faults = pack->protection.active;
        snapshot->warnings = pack->protection.warnings;
        snapshot->latched = pack->protection.latched;
}

static void take_health(struct snapshot *snapshot, const struct scanner *scanner) {
        bool programmed =
                scanner->scan_count > 0 && !(scanner->latest->observed & FAULT_BIT(FAULT_PROTECTOR_LOST));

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

static void take_truth(struct simulated_truth *truth, const struct world *world) {
        truth->cell_v.count = truth->cell_soc_pct.count = world->cells;
        for (unsigned i = 0; i < world->cells; i++) {
                truth->cell_v.values[i] = world->cell[i].voltage_v;
                truth->cell_soc_pct.values[i] = world->cell[i].soc_pct;
        }
        truth->current_a = world->current_a;
        truth->time_s = seconds_from_us(world->now_us);
        truth->violations = world->violations;
}

void snapshot_take(struct snapshot *snapshot, const struct scanner *scanner,
                   const struct simulator *simulator, uint64_t dropped_records) {
        snapshot->time_ms = scanner->io->ops->wall_ms(scanner->io);
        snapshot->scan_interval_s = scanner->config.scan_interval_ms / 1000.0;
        snapshot->scan_count = scanner->scan_count;
        snapshot->missed_scans = scanner->missed_scans;
        snapshot->dropped_records = dropped_records;
        snapshot->simulated = simulator != NULL;
        take_readings(snapshot, scanner->latest);
        take_decisions(snapshot, &scanner->pack);
        take_health(snapshot, scanner);
        if (simulator)
                take_truth(&snapshot->truth, &simulator->world);
}
