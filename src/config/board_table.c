#include <math.h>

#include "config/tables.h"

// clang-format off
NAMES(bias_name, "as-is", "pull-up", "pull-down", "none")
NAMES(switch_driver_name, "protector", "contactors")
NAMES(input_action_name, "warn", "stop-charge", "stop-discharge", "stop-both", "latch")
NAMES(stop_policy_name, "open", "hold")
NAMES_FROM(adc_name, adc_driver_at)
NAMES_FROM(frontend_name, frontend_driver_at)
NAMES_FROM(protector_name, protector_driver_at)

const struct setting gpio_table[] = {
        TEXT("line", struct gpio_settings, line, 0),
        TEXT("chip", struct gpio_settings, chip, 0),
        WHOLE("offset", struct gpio_settings, offset, 0, 1023, 0),
        BOOL("active_low", struct gpio_settings, active_low, 0),
        CHOICE("bias", struct gpio_settings, bias, bias_name, 0),
        END,
};

/* The rows of chips/family.h, as settings of the struct OWNER. */
#define ROW(kind, ...) ROW_##kind(__VA_ARGS__),
#define ROW_REAL(key, min, max, initial) REAL(#key, OWNER, key, min, max, NEEDS_RESTART)
#define ROW_WHOLE(key, min, max, initial) WHOLE(#key, OWNER, key, min, max, NEEDS_RESTART)
#define ROW_LIVE_WHOLE(key, min, max, initial) WHOLE(#key, OWNER, key, min, max, 0)
#define ROW_BOOL(key, initial) BOOL(#key, OWNER, key, NEEDS_RESTART)
#define ROW_LIVE_BOOL(key, initial) BOOL(#key, OWNER, key, 0)
#define ROW_INPUTS(key, lowest, highest) INPUTS(#key, OWNER, key, lowest, highest, NEEDS_RESTART)
#define ROW_CHOICE(key, ...) CHOICE(#key, OWNER, key, key##_name, NEEDS_RESTART)
#define ROW_LINE(key) GROUP(#key, OWNER, key, gpio_table, PART)
#define ROW_LINES(key, count) ARRAY(#key, OWNER, key, gpio_table)

/* The same rows, as initialisers. */
#define INITIAL(kind, ...) INITIAL_##kind(__VA_ARGS__)
#define INITIAL_REAL(key, min, max, initial) .key = (initial),
#define INITIAL_WHOLE INITIAL_REAL
#define INITIAL_LIVE_WHOLE INITIAL_REAL
#define INITIAL_BOOL(key, initial) .key = (initial),
#define INITIAL_LIVE_BOOL INITIAL_BOOL
#define INITIAL_CHOICE(...)
#define INITIAL_INPUTS(...)
#define INITIAL_LINE(...)
#define INITIAL_LINES(...)

/* The names of each choice. */
#define NAMING(kind, ...) NAMING_##kind(__VA_ARGS__)
#define NAMING_CHOICE(key, ...) NAMES(key##_name, __VA_ARGS__)
#define NAMING_REAL(...)
#define NAMING_WHOLE(...)
#define NAMING_LIVE_WHOLE(...)
#define NAMING_BOOL(...)
#define NAMING_LIVE_BOOL(...)
#define NAMING_INPUTS(...)
#define NAMING_LINE(...)
#define NAMING_LINES(...)
#define CHIP_SETTING NAMING
#include "chips/adcs.def"
#define CHIP_SETTING NAMING
#include "chips/frontends.def"
#define CHIP_SETTING NAMING
#include "chips/protectors.def"

/* In these tables driver comes first, and the driver's keys say which of the rest it needs or takes. */
const struct setting adc_table[] = {
        CHOICE("driver", struct adc_settings, driver, adc_name, REQUIRED),
        PATH("device", struct adc_settings, device, 0),
        TEXT("name", struct adc_settings, name, 0),
        WHOLE("speed_hz", struct adc_settings, speed_hz, 10000, 20000000, 0),
        WHOLE("address", struct adc_settings, address, 0x40, 0x4F, 0),
        WHOLE("channel", struct adc_settings, channel, 0, IIO_MAX_CHANNELS - 1, 0),
        REAL("reference_v", struct adc_settings, reference_v, 1, 5.5, 0),
        REAL("full_scale_v", struct adc_settings, full_scale_v, 0.25, 6.2, 0),
        REAL("divider", struct adc_settings, divider, 1, 20, 0),
#define OWNER struct adc_settings
#define CHIP_SETTING ROW
#include "chips/adcs.def"
#undef OWNER
        END,
};

static const struct setting thermistor[] = {
        REAL("r25_ohm", struct thermistor_settings, r25_ohm, 100, 1e6, REQUIRED),
        REAL("beta_k", struct thermistor_settings, beta_k, 1000, 6000, REQUIRED),
        REAL("pullup_ohm", struct thermistor_settings, pullup_ohm, 100, 1e6, REQUIRED),
        REAL("supply_v", struct thermistor_settings, supply_v, 1, 5.5, REQUIRED),
        END,
};

const struct setting frontend_table[] = {
        CHOICE("driver", struct frontend_settings, driver, frontend_name, REQUIRED),
        PATH("device", struct frontend_settings, device, 0),
        WHOLE("speed_hz", struct frontend_settings, speed_hz, 10000, 20000000, 0),
        WHOLE("spi_mode", struct frontend_settings, spi_mode, 0, 3, 0),
        GROUP("adc", struct frontend_settings, adc, adc_table, 0),
        BOOL("verify", struct frontend_settings, verify, 0),
        INPUTS("thermistors", struct frontend_settings, thermistors, 1, 9, 0),
        GROUP("thermistor", struct frontend_settings, thermistor, thermistor, 0),
        WHOLE("open_wire_test_s", struct frontend_settings, open_wire_test_s, 0, DAY_S, 0),
        WHOLE("settle_us", struct frontend_settings, settle_us, 0, 100000, 0),
        WHOLE("modules", struct frontend_settings, modules, 1, 16, 0),
#define OWNER struct frontend_settings
#define CHIP_SETTING ROW
#include "chips/frontends.def"
#undef OWNER
        END,
};

#define HARD(name, limit, min, max, flags) \
        [limit] = REAL(name, struct protector_settings, limits[limit], min, max, flags)

static const struct setting hard_limits[] = {
        HARD("overvoltage_v", HARD_OVERVOLTAGE_V, 2, 4.6, 0),
        HARD("undervoltage_v", HARD_UNDERVOLTAGE_V, 1.2, 4, 0),
        HARD("voltage_delay_ms", HARD_VOLTAGE_DELAY_MS, 0, MAX_DELAY_MS, 0),
        HARD("charge_overcurrent_a", HARD_CHARGE_OVERCURRENT_A, 0.01, 5000, 0),
        HARD("discharge_overcurrent_a", HARD_DISCHARGE_OVERCURRENT_A, 0.01, 5000, REQUIRED),
        HARD("overcurrent_delay_ms", HARD_OVERCURRENT_DELAY_MS, 0, MAX_DELAY_MS, REQUIRED),
        HARD("short_circuit_a", HARD_SHORT_CIRCUIT_A, 0.01, 20000, REQUIRED),
        HARD("short_circuit_delay_us", HARD_SHORT_CIRCUIT_DELAY_US, 0, 100000, REQUIRED),
        HARD("charge_overtemperature_c", HARD_CHARGE_OVERTEMPERATURE_C, -40, 100, 0),
        HARD("charge_undertemperature_c", HARD_CHARGE_UNDERTEMPERATURE_C, -40, 100, 0),
        HARD("discharge_overtemperature_c", HARD_DISCHARGE_OVERTEMPERATURE_C, -40, 100, 0),
        HARD("discharge_undertemperature_c", HARD_DISCHARGE_UNDERTEMPERATURE_C, -40, 100, 0),
        HARD("temperature_delay_ms", HARD_TEMPERATURE_DELAY_MS, 0, MAX_DELAY_MS, 0),
        END,
};

const struct setting protector_table[] = {
        CHOICE("driver", struct protector_settings, driver, protector_name, REQUIRED | NEEDS_RESTART),
        PATH("device", struct protector_settings, device, REQUIRED | NEEDS_RESTART),
        WHOLE("address", struct protector_settings, address, 0x08, 0x77, NEEDS_RESTART),
        BOOL("crc", struct protector_settings, crc, REQUIRED | NEEDS_RESTART),
        GROUP("alert_gpio", struct protector_settings, alert_gpio, gpio_table, PART),
        GROUP("boot_gpio", struct protector_settings, boot_gpio, gpio_table, PART),
        BOOL("external_bleed_switches", struct protector_settings, external_bleed_switches, 0),
        INPUTS("thermistors", struct protector_settings, thermistors, 1, 3, NEEDS_RESTART),
        REAL("shunt_mohm", struct protector_settings, shunt_mohm, 0.02, 100, REQUIRED | NEEDS_RESTART),
        REAL("current_range_a", struct protector_settings, current_range_a, 0.1, 3276, REQUIRED | NEEDS_RESTART),
        SECTION("limits", hard_limits, REQUIRED),
#define OWNER struct protector_settings
#define CHIP_SETTING ROW
#include "chips/protectors.def"
#undef OWNER
        END,
};

const struct setting current_sensor_table[] = {
        GROUP("adc", struct analog_sensor_settings, adc, adc_table, REQUIRED),
        REAL("zero_v", struct analog_sensor_settings, zero_v, 0, 5.5, 0),
        REAL("mv_per_a", struct analog_sensor_settings, slope_mv, -5000, 5000, REQUIRED),
        END,
};

const struct setting load_voltage_sensor_table[] = {
        GROUP("adc", struct analog_sensor_settings, adc, adc_table, REQUIRED),
        REAL("mv_per_v", struct analog_sensor_settings, slope_mv, 0.1, 1000, REQUIRED),
        END,
};

const struct setting temperature_sensors_table[] = {
        GROUP("adc", struct temperature_sensor_settings, adc, adc_table, REQUIRED),
        INPUTS("channels", struct temperature_sensor_settings, channels, 0, IIO_MAX_CHANNELS - 1, REQUIRED),
        GROUP("thermistor", struct temperature_sensor_settings, thermistor, thermistor, REQUIRED),
        END,
};

const struct setting sensor_table[] = {
        WHOLE("number", struct sensor_entry, number, 1, MAX_SENSORS, 0),
        TEXT("serial", struct sensor_entry, serial, 0),
        TEXT("name", struct sensor_entry, name, 0),
        CHOICE("role", struct sensor_entry, role, sensor_role_name, 0),
        END,
};

const struct setting input_table[] = {
        TEXT("name", struct input_entry, name, REQUIRED),
        GROUP("gpio", struct input_entry, gpio, gpio_table, REQUIRED | NOTES_PRESENCE),
        CHOICE("action", struct input_entry, action, input_action_name, REQUIRED),
        END,
};

static const struct setting precharge[] = {
        WHOLE("timeout_ms", struct precharge_settings, timeout_ms, 10, 120000, REQUIRED),
        REAL("target_pct", struct precharge_settings, target_pct, 50, 99, 0),
        END,
};

static const struct setting join[] = {
        REAL("current_a", struct join_settings, current_a, 0.01, 5000, REQUIRED),
        REAL("resistance_mohm", struct join_settings, resistance_mohm, 0.1, 100000, REQUIRED),
        END,
};

const struct setting switches_table[] = {
        CHOICE("driver", struct config, board.switch_driver, switch_driver_name, REQUIRED | NEEDS_RESTART),
        CHOICE("on_stop", struct config, board.on_stop, stop_policy_name, 0),
        BOOL("parallel_fets", struct config, pack.switches.parallel_fets, NEEDS_RESTART),
        CHOICE("host_supply", struct config, board.host_supply, host_supply_name, 0),
        WHOLE("stop_timeout_ms", struct config, pack.switches.stop_timeout_ms, 0, 10000, 0),
        GROUP("charge_gpio", struct config, board.lines[LINE_CHARGE_COIL], gpio_table, PART),
        GROUP("discharge_gpio", struct config, board.lines[LINE_DISCHARGE_COIL], gpio_table, PART),
        GROUP("charge_feedback_gpio", struct config, board.lines[LINE_CHARGE_FEEDBACK], gpio_table, PART),
        GROUP("discharge_feedback_gpio", struct config, board.lines[LINE_DISCHARGE_FEEDBACK], gpio_table, PART),
        GROUP("precharge_gpio", struct config, board.lines[LINE_PRECHARGE_COIL], gpio_table, PART),
        GROUP("precharge", struct config, pack.switches.precharge, precharge, NOTES_PRESENCE),
        GROUP("join", struct config, pack.switches.join, join, NOTES_PRESENCE),
        GROUP("interlock_gpio", struct config, board.lines[LINE_INTERLOCK], gpio_table, PART),
        GROUP("heartbeat_gpio", struct config, board.lines[LINE_HEARTBEAT], gpio_table, PART),
        END,
};
// clang-format on

const char *host_supply_name(unsigned index) {
        static const char *const names[] = { [HOST_SEPARATE] = "separate",
                                             [HOST_ON_LOAD] = "load",
                                             [HOST_ON_LOAD_OR_CHARGER] = "load-or-charger" };

        return index < COUNT_OF(names) ? names[index] : NULL;
}

static const struct adc_settings default_adc = {
        .speed_hz = 1000000,
        .address = 0x48,
        .divider = 1,
#define CHIP_SETTING INITIAL
#include "chips/adcs.def"
};

static const struct frontend_settings default_frontend = {
        .speed_hz = 1000000,
        .settle_us = 1000,
        .verify = true,
        .open_wire_test_s = 5,
#define CHIP_SETTING INITIAL
#include "chips/frontends.def"
};

static const struct protector_settings default_protector = {
        .address = 0x08,
#define CHIP_SETTING INITIAL
#include "chips/protectors.def"
};

void board_set_defaults(struct board_settings *board) {
        *board = (struct board_settings){ .frontend = default_frontend, .protector = default_protector };
        board->frontend.adc = default_adc;
        board->temperature_sensors.adc = default_adc;
        board->current_sensor.adc = default_adc;
        board->second_current_sensor.adc = default_adc;
        board->load_voltage_sensor.adc = default_adc;
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                board->protector.limits[limit] = NAN;
}

const char *config_hard_limit_name(enum hard_limit limit) {
        return hard_limits[limit].name;
}
