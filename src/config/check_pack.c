/* Refuses limits that contradict each other or the chemistry. A missing or wrong number is NaN here,
 * and every comparison is written so that NaN passes: its error has been reported already. */
#include <stdio.h>

#include "config/config.h"
#include "config/reader/reader.h"
#include "config/reader/units.h"

static const char *inside(enum fault fault) {
        return fault_rules[fault].direction == ABOVE ? "below" : "above";
}

static void check_levels(struct reader *reader, enum fault fault, const struct fault_settings *levels) {
        char path[SETTING_PATH_MAX];

        if (levels->release == levels->trip || fault_is_beyond(fault, levels->release, levels->trip)) {
                config_level_path(fault, "release", path);
                reader_error(reader, path, "%s = %g must be %s the trip level, %g%s", path, levels->release,
                             inside(fault), levels->trip, setting_unit(path));
        }
        if (fault_is_beyond(fault, levels->warn, levels->trip)) {
                config_level_path(fault, "warn", path);
                reader_error(reader, path, "%s = %g would warn only after the trip; put it %s %g%s", path,
                             levels->warn, inside(fault), levels->trip, setting_unit(path));
        }
}

static void check_window(struct reader *reader, const struct fault_settings *faults, enum fault low,
                         enum fault high) {
        char path[SETTING_PATH_MAX];

        if (faults[low].release >= faults[high].trip || faults[high].release <= faults[low].trip) {
                config_level_path(low, "trip", path);
                reader_error(reader, path,
                             "%s (trip %g, release %g) and %s (trip %g, release %g) overlap; each must "
                             "release before the other trips",
                             fault_rules[low].name, faults[low].trip, faults[low].release,
                             fault_rules[high].name, faults[high].trip, faults[high].release);
        }
}

static void check_chemistry(struct reader *reader, const struct pack_settings *pack) {
        const struct cell_model *model = pack_cell_model(pack);
        char path[SETTING_PATH_MAX];

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                double trip_v = pack->protection.faults[fault].trip;

                if (!(VOLTAGE_LIMITS & FAULT_BIT(fault)))
                        continue;
                config_level_path(fault, "trip", path);
                if (trip_v < model->lowest_trip_v || trip_v > model->highest_trip_v)
                        reader_error(
                                reader, path,
                                "%s = %g would damage \"%s\" cells; keep it within %g to %g V per cell, or "
                                "correct pack.cell_model",
                                path, trip_v, model->name, model->lowest_trip_v, model->highest_trip_v);
        }
}

/* Tightening a protection limit is never refused for the sake of these: they give way. */
static void check_charger_limits(struct reader *reader, const struct pack_settings *pack) {
        static const char *const paths[PATH_COUNT] = { "limits.charge_current_a",
                                                       "limits.discharge_current_a" };
        const struct limits_settings *limits = &pack->limits;
        double highest_v = limits_highest_cell_v(&pack->protection);

        if (limits->float_v > limits->absorption_v)
                reader_error(reader, "limits.float_v",
                             "limits.float_v = %g must not be above absorption_v = %g", limits->float_v,
                             limits->absorption_v);
        if (limits->rebulk_v >= limits->float_v)
                reader_error(reader, "limits.rebulk_v", "limits.rebulk_v = %g must be below float_v = %g",
                             limits->rebulk_v, limits->float_v);
        if (limits->absorption_v > highest_v + 1e-9)
                reader_warning(reader, "limits.absorption_v",
                               "limits.absorption_v = %g is too close to cell_overvoltage, so %g V per cell "
                               "is used; write that, or less",
                               limits->absorption_v, highest_v);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double highest_a = limits_highest_current_a(&pack->protection, path);

                if (limits->current_a[path] > highest_a + 1e-9)
                        reader_warning(reader, paths[path],
                                       "%s = %g is too close to the overcurrent trip, so %g A is used; write "
                                       "that, or less",
                                       paths[path], limits->current_a[path], highest_a);
        }
}

static void check_current_table(struct reader *reader, const char *name, const struct current_point *table) {
        char path[SETTING_PATH_MAX];

        for (unsigned i = 1; i < MAX_CURRENT_POINTS && table[i].present; i++) {
                snprintf(path, sizeof(path), "%s.[%u]", name, i);
                if (table[i].temperature_c <= table[i - 1].temperature_c)
                        reader_error(reader, path,
                                     "%s has %g °C after %g °C; list its points from cold to hot", name,
                                     table[i].temperature_c, table[i - 1].temperature_c);
        }
}

static void check_charge_plan(struct reader *reader, const struct limits_settings *limits) {
        check_current_table(reader, "limits.charge_current_table", limits->table[PATH_CHARGE]);
        check_current_table(reader, "limits.discharge_current_table", limits->table[PATH_DISCHARGE]);
        if (limits->soc_ceiling_pct < 100 && limits->full_charge_days == 0)
                reader_warning(reader, "limits.soc_ceiling_pct",
                               "with limits.soc_ceiling_pct = %g the pack is never full, so its state of "
                               "charge drifts and "
                               "balancing may learn nothing; set limits.full_charge_days",
                               limits->soc_ceiling_pct);
}

void config_check_pack(struct reader *reader, const struct config *config) {
        const struct fault_settings *faults = config->pack.protection.faults;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                check_levels(reader, fault, &faults[fault]);
        check_window(reader, faults, FAULT_CELL_UNDERVOLTAGE, FAULT_CELL_OVERVOLTAGE);
        check_window(reader, faults, FAULT_CHARGE_UNDERTEMPERATURE, FAULT_CHARGE_OVERTEMPERATURE);
        check_window(reader, faults, FAULT_DISCHARGE_UNDERTEMPERATURE, FAULT_DISCHARGE_OVERTEMPERATURE);
        if (reader_is_sound(reader, "pack.cell_model"))
                check_chemistry(reader, &config->pack);
        check_charger_limits(reader, &config->pack);
        check_charge_plan(reader, &config->pack.limits);
}
