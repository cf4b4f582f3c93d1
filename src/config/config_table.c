/* Every setting of bmsd.conf, with its range and default. man/bmsd.conf.5 explains each. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/config.h"
#include "config/reader.h"

#define NAMES(function, ...)                                                                                 \
        static const char *function(unsigned index) {                                                        \
                static const char *const names[] = { __VA_ARGS__ };                                          \
                return index < COUNT_OF(names) ? names[index] : NULL;                                        \
        }

#define NAMES_FROM(function, at)                                                                             \
        static const char *function(unsigned index) {                                                        \
                return at(index) ? at(index)->name : NULL;                                                   \
        }

// clang-format off
NAMES(bias_name, "as-is", "pull-up", "pull-down", "none")
NAMES(switch_driver_name, "protector", "contactors")
NAMES(stop_policy_name, "open", "hold")
NAMES_FROM(cell_model_name, cell_model_at)
NAMES_FROM(adc_name, adc_driver_at)
NAMES_FROM(frontend_name, frontend_driver_at)
NAMES_FROM(protector_name, protector_driver_at)

#define DAY_S 86400
#define LONGEST_DELAY_MS 600000
#define PART (NOTES_PRESENCE | NEEDS_RESTART)

static const struct setting gpio[] = {
        TEXT("line", struct gpio_settings, line, 0),
        TEXT("chip", struct gpio_settings, chip, 0),
        WHOLE("offset", struct gpio_settings, offset, 0, 1023, 0),
        BOOL("active_low", struct gpio_settings, active_low, 0),
        CHOICE("bias", struct gpio_settings, bias, bias_name, 0),
        END,
};

static const struct setting adc[] = {
        CHOICE("driver", struct adc_settings, driver, adc_name, REQUIRED),
        PATH("device", struct adc_settings, device, REQUIRED),
        WHOLE("speed_hz", struct adc_settings, speed_hz, 10000, 20000000, 0),
        REAL("reference_v", struct adc_settings, reference_v, 1, 5.5, REQUIRED),
        END,
};

static const struct setting thermistor[] = {
        REAL("r25_ohm", struct thermistor_settings, r25_ohm, 100, 1e6, REQUIRED),
        REAL("beta_k", struct thermistor_settings, beta_k, 1000, 6000, REQUIRED),
        REAL("pullup_ohm", struct thermistor_settings, pullup_ohm, 100, 1e6, REQUIRED),
        REAL("supply_v", struct thermistor_settings, supply_v, 1, 5.5, REQUIRED),
        END,
};

static const struct setting frontend[] = {
        CHOICE("driver", struct frontend_settings, driver, frontend_name, REQUIRED),
        PATH("device", struct frontend_settings, device, REQUIRED),
        WHOLE("speed_hz", struct frontend_settings, speed_hz, 10000, 4800000, 0),
        GROUP("adc", struct frontend_settings, adc, adc, REQUIRED),
        GROUP("enable_gpio", struct frontend_settings, enable_gpio, gpio, PART),
        GROUP("sample_gpio", struct frontend_settings, sample_gpio, gpio, PART),
        WHOLE("sampling_ms", struct frontend_settings, sampling_ms, 1, 1000, 0),
        REAL("capacitance_uf", struct frontend_settings, capacitance_uf, 0.01, 100, 0),
        REAL("max_droop_v", struct frontend_settings, max_droop_v, 0.0002, 0.2, 0),
        BOOL("verify", struct frontend_settings, verify, 0),
        WHOLE("offset_calibration_s", struct frontend_settings, offset_calibration_s, 0, DAY_S, 0),
        WHOLE("open_wire_test_s", struct frontend_settings, open_wire_test_s, 0, DAY_S, 0),
        INPUTS("thermistors", struct frontend_settings, thermistors, 3, 0),
        GROUP("thermistor", struct frontend_settings, thermistor, thermistor, 0),
        END,
};

#define HARD(name, limit, min, max, flags) \
        [limit] = REAL(name, struct protector_settings, limits[limit], min, max, flags)

static const struct setting hard_limits[] = {
        HARD("overvoltage_v", HARD_OVERVOLTAGE_V, 2, 4.6, 0),
        HARD("undervoltage_v", HARD_UNDERVOLTAGE_V, 1.2, 4, 0),
        HARD("voltage_delay_ms", HARD_VOLTAGE_DELAY_MS, 0, LONGEST_DELAY_MS, 0),
        HARD("charge_overcurrent_a", HARD_CHARGE_OVERCURRENT_A, 0.01, 5000, REQUIRED),
        HARD("discharge_overcurrent_a", HARD_DISCHARGE_OVERCURRENT_A, 0.01, 5000, REQUIRED),
        HARD("overcurrent_delay_ms", HARD_OVERCURRENT_DELAY_MS, 0, LONGEST_DELAY_MS, REQUIRED),
        HARD("short_circuit_a", HARD_SHORT_CIRCUIT_A, 0.01, 20000, REQUIRED),
        HARD("short_circuit_delay_us", HARD_SHORT_CIRCUIT_DELAY_US, 0, 100000, REQUIRED),
        HARD("charge_overtemperature_c", HARD_CHARGE_OVERTEMPERATURE_C, -40, 100, 0),
        HARD("charge_undertemperature_c", HARD_CHARGE_UNDERTEMPERATURE_C, -40, 100, 0),
        HARD("discharge_overtemperature_c", HARD_DISCHARGE_OVERTEMPERATURE_C, -40, 100, 0),
        HARD("discharge_undertemperature_c", HARD_DISCHARGE_UNDERTEMPERATURE_C, -40, 100, 0),
        HARD("temperature_delay_ms", HARD_TEMPERATURE_DELAY_MS, 0, LONGEST_DELAY_MS, 0),
        END,
};

static const struct setting protector[] = {
        CHOICE("driver", struct protector_settings, driver, protector_name, REQUIRED | NEEDS_RESTART),
        PATH("device", struct protector_settings, device, REQUIRED | NEEDS_RESTART),
        WHOLE("address", struct protector_settings, address, 0x08, 0x77, NEEDS_RESTART),
        BOOL("crc", struct protector_settings, crc, REQUIRED | NEEDS_RESTART),
        GROUP("alert_gpio", struct protector_settings, alert_gpio, gpio, PART),
        INPUTS("cell_inputs", struct protector_settings, cell_inputs, 16, NEEDS_RESTART),
        INPUTS("thermistors", struct protector_settings, thermistors, 3, NEEDS_RESTART),
        REAL("shunt_mohm", struct protector_settings, shunt_mohm, 0.02, 100, REQUIRED | NEEDS_RESTART),
        REAL("current_range_a", struct protector_settings, current_range_a, 0.1, 3276, REQUIRED | NEEDS_RESTART),
        WHOLE("host_watchdog_s", struct protector_settings, host_watchdog_s, 0, 65535, 0),
        BOOL("allow_interruption", struct protector_settings, allow_interruption, 0),
        SECTION("limits", hard_limits, REQUIRED),
        END,
};

static const struct setting current_sensor[] = {
        GROUP("adc", struct analog_sensor_settings, adc, adc, REQUIRED),
        REAL("zero_v", struct analog_sensor_settings, zero_v, 0, 5.5, REQUIRED),
        REAL("mv_per_a", struct analog_sensor_settings, slope_mv, -5000, 5000, REQUIRED),
        END,
};

static const struct setting load_voltage_sensor[] = {
        GROUP("adc", struct analog_sensor_settings, adc, adc, REQUIRED),
        REAL("mv_per_v", struct analog_sensor_settings, slope_mv, 0.1, 1000, REQUIRED),
        END,
};

static const struct setting precharge[] = {
        WHOLE("timeout_ms", struct precharge_settings, timeout_ms, 10, 120000, REQUIRED),
        REAL("target_pct", struct precharge_settings, target_pct, 50, 99, 0),
        END,
};

static const struct setting switches[] = {
        CHOICE("driver", struct config, board.switch_driver, switch_driver_name, REQUIRED | NEEDS_RESTART),
        CHOICE("on_stop", struct config, board.on_stop, stop_policy_name, 0),
        GROUP("charge_gpio", struct config, board.lines[LINE_CHARGE_COIL], gpio, PART),
        GROUP("discharge_gpio", struct config, board.lines[LINE_DISCHARGE_COIL], gpio, PART),
        GROUP("charge_feedback_gpio", struct config, board.lines[LINE_CHARGE_FEEDBACK], gpio, PART),
        GROUP("discharge_feedback_gpio", struct config, board.lines[LINE_DISCHARGE_FEEDBACK], gpio, PART),
        GROUP("precharge_gpio", struct config, board.lines[LINE_PRECHARGE_COIL], gpio, PART),
        GROUP("precharge", struct config, pack.precharge, precharge, NOTES_PRESENCE),
        GROUP("interlock_gpio", struct config, board.lines[LINE_INTERLOCK], gpio, PART),
        GROUP("heartbeat_gpio", struct config, board.lines[LINE_HEARTBEAT], gpio, PART),
        END,
};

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
static const struct setting voltage_check[] = { REAL("trip_v", struct fault_settings, trip, 0.05, 2, 0), DELAY(0), END };
static const struct setting current_check[] = { REAL("trip_a", struct fault_settings, trip, 0.001, 500, 0), DELAY(0), END };
static const struct setting condition[] = { DELAY(0), END };

#define FAULT(name_, fault, members_, flags_)                                                          \
        [fault] = { .name = (name_), .type = SETTING_GROUP, .flags = (flags_), .members = (members_),  \
                    .more_members = any_fault, .offset = offsetof(struct protection_settings, faults[fault]) }

static const struct setting protection[] = {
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
        WHOLE("repeat_window_s", struct protection_settings, repeat_window_s, 1, DAY_S, 0),
        END,
};

static const struct setting limits[] = {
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

static const struct setting balancing[] = {
        BOOL("enabled", struct balancing_settings, enabled, REQUIRED),
        REAL("floor_v", struct balancing_settings, floor_v, 2, 4.5, REQUIRED),
        REAL("threshold_v", struct balancing_settings, threshold_v, 0.002, 0.5, 0),
        WHOLE("max_cells", struct balancing_settings, max_cells, 1, MAX_CELLS, 0),
        REAL("max_temperature_c", struct balancing_settings, max_temperature_c, 0, 100, 0),
        END,
};

static const struct setting soc[] = {
        REAL("rest_current_a", struct soc_settings, rest_current_a, 0.001, 500, 0),
        WHOLE("rest_s", struct soc_settings, rest_s, 60, 7 * DAY_S, 0),
        END,
};

static const struct setting pack[] = {
        WHOLE("cells", struct pack_settings, cells, MIN_CELLS, MAX_CELLS, REQUIRED | NEEDS_RESTART),
        REAL("capacity_ah", struct pack_settings, capacity_ah, 0.05, 20000, REQUIRED),
        CHOICE("cell_model", struct pack_settings, cell_model, cell_model_name, REQUIRED | NEEDS_RESTART),
        END,
};

static const struct setting scan[] = {
        WHOLE("interval_ms", struct config, scan_interval_ms, 1, 2000, 0),
        WHOLE("realtime_priority", struct config, realtime_priority, 0, 99, 0),
        END,
};

static const struct setting history[] = {
        WHOLE("interval_ms", struct config, record_interval_ms, 1, 3600000, 0),
        WHOLE("commit_interval_s", struct config, commit_interval_s, 1, 60, NEEDS_RESTART),
        END,
};

static const struct setting root[] = {
        GROUP("pack", struct config, pack, pack, REQUIRED),
        SECTION("scan", scan, NEEDS_RESTART),
        GROUP("frontend", struct config, board.frontend, frontend, PART),
        GROUP("protector", struct config, board.protector, protector, NOTES_PRESENCE),
        GROUP("current_sensor", struct config, board.current_sensor, current_sensor, PART),
        GROUP("load_voltage_sensor", struct config, board.load_voltage_sensor, load_voltage_sensor, PART),
        SECTION("switches", switches, REQUIRED),
        GROUP("protection", struct config, pack.protection, protection, REQUIRED),
        GROUP("limits", struct config, pack.limits, limits, REQUIRED),
        GROUP("balancing", struct config, pack.balancing, balancing, 0),
        GROUP("soc", struct config, pack.soc, soc, 0),
        SECTION("history", history, 0),
        END,
};

const struct setting config_root = SECTION("", root, 0);
// clang-format on

/* NaN stands for a default that config.c derives from other settings. */
void config_set_defaults(struct config *config) {
        const struct adc_settings default_adc = { .speed_hz = 1000000, .reference_v = NAN };

        *config = (struct config){
.pack = {
.capacity_ah = NAN,
.protection.repeat_window_s = 600,
.precharge.target_pct = 90,
.limits = { .current_a = { NAN, NAN }, .absorption_v = NAN, .float_v = NAN, .rebulk_v = NAN, .tail_current_a = NAN, .absorption_s = 3600, .ramp_s = 30, .temperature_taper_c = 5, .soc_taper_pct = 5, },
.balancing = { .max_cells = 4, .threshold_v = 0.01, .max_temperature_c = 50 },
.soc = { .rest_current_a = NAN, .rest_s = 3600 },
},
.board = {
.frontend = { .speed_hz = 1000000, .adc = default_adc, .sampling_ms = 60, .capacitance_uf = 1, .max_droop_v = 0.01, .verify = true, .offset_calibration_s = 600, .open_wire_test_s = 5, },
.protector.address = 0x08,
.current_sensor.adc = default_adc,
.load_voltage_sensor.adc = default_adc,
},
.scan_interval_ms = 250,
.realtime_priority = 20,
.record_interval_ms = 1000,
.commit_interval_s = 30,
};
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                config->pack.protection.faults[fault] = fault_rules[fault].defaults;
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                config->board.protector.limits[limit] = NAN;
}

const char *config_hard_limit_name(enum hard_limit limit) {
        return hard_limits[limit].name;
}

const char *config_level_path(enum fault fault, const char *level, char *path) {
        const struct setting *member = protection[fault].members;

        while (member[1].name && strncmp(member->name, level, strlen(level)) != 0)
                member++;
        snprintf(path, SETTING_PATH_MAX, "protection.%s.%s", protection[fault].name, member->name);
        return path;
}
