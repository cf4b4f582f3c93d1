#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/tables.h"

// clang-format off
static const struct setting any_fault[] = {
        WHOLE("release_delay_ms", struct fault_settings, release_delay_ms, 0, 3600000, 0),
        WHOLE("max_trips", struct fault_settings, max_trips, 0, 100, 0),
        BOOL("latch", struct fault_settings, latch, 0),
        END,
};

#define DELAY(flags) WHOLE("delay_ms", struct fault_settings, delay_ms, 0, LONGEST_DELAY_MS, flags)
#define LEVELS(unit, min, max, flags, release_flags)                                     \
        REAL("trip_" unit, struct fault_settings, trip, min, max, flags),                \
        REAL("release_" unit, struct fault_settings, release, min, max, release_flags),  \
        REAL("warn_" unit, struct fault_settings, warn, min, max, 0), DELAY(flags), END

static const struct setting voltage_limit[] = { LEVELS("v", 1.2, 4.6, REQUIRED, REQUIRED) };
static const struct setting current_limit[] = { LEVELS("a", 0.01, 5000, REQUIRED, 0) };
static const struct setting temperature_limit[] = { LEVELS("c", -40, 100, REQUIRED, REQUIRED) };
static const struct setting die_limit[] = { LEVELS("c", 30, 80, 0, 0) };
static const struct setting voltage_tolerance[] = { LEVELS("v", 0.001, 2, 0, 0) };
static const struct setting percent_tolerance[] = { LEVELS("pct", 0.1, 50, 0, 0) };
static const struct setting percent_level[] = {
        REAL("trip_pct", struct fault_settings, trip, 0, 90, 0),
        REAL("release_pct", struct fault_settings, release, 0, 100, 0), DELAY(0), END,
};
static const struct setting percent_excess[] = {
        REAL("trip_pct", struct fault_settings, trip, 0.5, 1000, 0),
        REAL("release_pct", struct fault_settings, release, 0.1, 1000, 0), DELAY(0), END,
};
static const struct setting voltage_check[] = { REAL("trip_v", struct fault_settings, trip, 0.05, 2, 0), DELAY(0), END };
static const struct setting current_check[] = { REAL("trip_a", struct fault_settings, trip, 0.001, 500, 0), DELAY(0), END };
static const struct setting condition[] = { DELAY(0), END };

#define FAULT(name_, fault, members_, flags_)                                                          \
        [fault] = { .name = (name_), .type = SETTING_GROUP, .flags = (flags_), .members = (members_),  \
                    .more_members = any_fault, .offset = offsetof(struct protection_settings, faults[fault]) }

const struct setting protection_table[] = {
        FAULT("cell_overvoltage", FAULT_CELL_OVERVOLTAGE, voltage_limit, REQUIRED),
        FAULT("cell_undervoltage", FAULT_CELL_UNDERVOLTAGE, voltage_limit, REQUIRED),
        FAULT("charge_overcurrent", FAULT_CHARGE_OVERCURRENT, current_limit, REQUIRED),
        FAULT("discharge_overcurrent", FAULT_DISCHARGE_OVERCURRENT, current_limit, REQUIRED),
        FAULT("charge_overtemperature", FAULT_CHARGE_OVERTEMPERATURE, temperature_limit, REQUIRED),
        FAULT("charge_undertemperature", FAULT_CHARGE_UNDERTEMPERATURE, temperature_limit, REQUIRED),
        FAULT("discharge_overtemperature", FAULT_DISCHARGE_OVERTEMPERATURE, temperature_limit, REQUIRED),
        FAULT("discharge_undertemperature", FAULT_DISCHARGE_UNDERTEMPERATURE, temperature_limit, REQUIRED),
        FAULT("die_overtemperature", FAULT_DIE_OVERTEMPERATURE, die_limit, 0),
        FAULT("short_circuit", FAULT_SHORT_CIRCUIT, condition, 0),
        FAULT("charge_limit_ignored", FAULT_CHARGE_LIMIT_IGNORED, current_check, 0),
        FAULT("measurement_stale", FAULT_MEASUREMENT_STALE, condition, 0),
        FAULT("measurement_stuck", FAULT_MEASUREMENT_STUCK, condition, 0),
        FAULT("open_wire", FAULT_OPEN_WIRE, voltage_check, 0),
        FAULT("thermistor_open", FAULT_THERMISTOR_OPEN, condition, 0),
        FAULT("thermistor_shorted", FAULT_THERMISTOR_SHORTED, condition, 0),
        FAULT("stack_mismatch", FAULT_STACK_MISMATCH, percent_tolerance, 0),
        FAULT("cell_mismatch", FAULT_CELL_MISMATCH, voltage_tolerance, 0),
        FAULT("frontend_lost", FAULT_FRONTEND_LOST, condition, 0),
        FAULT("protector_lost", FAULT_PROTECTOR_LOST, condition, 0),
        FAULT("gpio_lost", FAULT_GPIO_LOST, condition, 0),
        FAULT("protector_failed", FAULT_PROTECTOR_FAILED, condition, 0),
        FAULT("protector_watchdog", FAULT_PROTECTOR_WATCHDOG, condition, 0),
        FAULT("charge_switch_stuck", FAULT_CHARGE_SWITCH_STUCK, current_check, 0),
        FAULT("discharge_switch_stuck", FAULT_DISCHARGE_SWITCH_STUCK, current_check, 0),
        FAULT("charge_switch_failed", FAULT_CHARGE_SWITCH_FAILED, condition, 0),
        FAULT("discharge_switch_failed", FAULT_DISCHARGE_SWITCH_FAILED, condition, 0),
        FAULT("precharge_failed", FAULT_PRECHARGE_FAILED, condition, 0),
        FAULT("interlock_open", FAULT_INTERLOCK_OPEN, condition, 0),
        FAULT("cell_imbalance", FAULT_CELL_IMBALANCE, voltage_tolerance, 0),
        FAULT("battery_low", FAULT_BATTERY_LOW, percent_level, 0),
        FAULT("cell_resistance", FAULT_CELL_RESISTANCE, percent_excess, 0),
        FAULT("cell_self_discharge", FAULT_CELL_SELF_DISCHARGE, percent_excess, 0),
        FAULT("balancer_ineffective", FAULT_BALANCER_INEFFECTIVE, condition, 0),
        WHOLE("repeat_window_s", struct protection_settings, repeat_window_s, 1, DAY_S, 0),
        END,
};

const struct setting limits_table[] = {
        REAL("charge_current_a", struct limits_settings, current_a[PATH_CHARGE], 0.01, 5000, REQUIRED),
        REAL("discharge_current_a", struct limits_settings, current_a[PATH_DISCHARGE], 0.01, 5000, REQUIRED),
        REAL("absorption_v", struct limits_settings, absorption_v, 2, 4.5, REQUIRED),
        REAL("float_v", struct limits_settings, float_v, 2, 4.5, REQUIRED),
        REAL("rebulk_v", struct limits_settings, rebulk_v, 2, 4.5, 0),
        REAL("tail_current_a", struct limits_settings, tail_current_a, 0, 5000, 0),
        WHOLE("absorption_s", struct limits_settings, absorption_s, 0, DAY_S, 0),
        WHOLE("ramp_s", struct limits_settings, ramp_s, 1, 3600, 0),
        REAL("temperature_taper_c", struct limits_settings, temperature_taper_c, 0.5, 30, 0),
        REAL("soc_taper_pct", struct limits_settings, soc_taper_pct, 0, 50, 0),
        END,
};

const struct setting soc_table[] = {
        CHOICE("method", struct soc_settings, method, soc_method_name, 0),
        REAL("rest_current_a", struct soc_settings, rest_current_a, 0.001, 500, 0),
        WHOLE("rest_s", struct soc_settings, rest_s, 60, 7 * DAY_S, 0),
        END,
};

const struct setting pack_table[] = {
        TEXT("name", struct pack_settings, name, NEEDS_RESTART),
        WHOLE("cells", struct pack_settings, cells, MIN_CELLS, MAX_CELLS, REQUIRED | NEEDS_RESTART),
        REAL("capacity_ah", struct pack_settings, capacity_ah, 0.05, 20000, REQUIRED),
        TEXT("cell_model", struct pack_settings, cell_model_source, REQUIRED | NEEDS_RESTART),
        END,
};
// clang-format on

void pack_set_defaults(struct pack_settings *pack) {
        *pack = (struct pack_settings){
.name = "pack",
.capacity_ah = NAN,
.protection.repeat_window_s = 600,
.precharge.target_pct = 90,
.limits = { .current_a = { NAN, NAN }, .absorption_v = NAN, .float_v = NAN, .rebulk_v = NAN, .tail_current_a = NAN, .absorption_s = 3600, .ramp_s = 30, .temperature_taper_c = 5, .soc_taper_pct = 5, },

.soc = { .rest_current_a = NAN, .rest_s = DEFAULT_REST_S },
};
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                pack->protection.faults[fault] = fault_rules[fault].defaults;
}

const char *config_level_path(enum fault fault, const char *level, char *path) {
        const struct setting *member = protection_table[fault].members;

        while (member[1].name && strncmp(member->name, level, strlen(level)) != 0)
                member++;
        snprintf(path, SETTING_PATH_MAX, "protection.%s.%s", protection_table[fault].name, member->name);
        return path;
}
