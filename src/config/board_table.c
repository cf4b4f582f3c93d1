#include <math.h>

#include "config/tables.h"

// clang-format off
NAMES(bias_name, "as-is", "pull-up", "pull-down", "none")
NAMES(switch_driver_name, "protector", "contactors")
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

/* In these tables driver comes first, and the driver's keys say which of the rest it needs or takes. */
const struct setting adc_table[] = {
        CHOICE("driver", struct adc_settings, driver, adc_name, REQUIRED),
        PATH("device", struct adc_settings, device, 0),
        TEXT("name", struct adc_settings, name, 0),
        WHOLE("speed_hz", struct adc_settings, speed_hz, 10000, 20000000, 0),
        WHOLE("address", struct adc_settings, address, 0x48, 0x4B, 0),
        WHOLE("channel", struct adc_settings, channel, 0, IIO_MAX_CHANNELS - 1, 0),
        WHOLE("bits", struct adc_settings, bits, 8, 24, 0),
        WHOLE("rate_hz", struct adc_settings, rate_hz, 8, 860, 0),
        REAL("reference_v", struct adc_settings, reference_v, 1, 5.5, 0),
        REAL("full_scale_v", struct adc_settings, full_scale_v, 0.25, 6.2, 0),
        REAL("divider", struct adc_settings, divider, 1, 20, 0),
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

        GROUP("enable_gpio", struct frontend_settings, enable_gpio, gpio_table, PART),
        GROUP("sample_gpio", struct frontend_settings, sample_gpio, gpio_table, PART),
        WHOLE("sampling_ms", struct frontend_settings, sampling_ms, 1, 1000, 0),
        WHOLE("offset_calibration_s", struct frontend_settings, offset_calibration_s, 0, DAY_S, 0),
        REAL("filter_ohm", struct frontend_settings, filter_ohm, 0, 100000, 0),
        REAL("capacitance_uf", struct frontend_settings, capacitance_uf, 0.01, 100, 0),
        REAL("max_droop_v", struct frontend_settings, max_droop_v, 0.0002, 0.2, 0),
        BOOL("parasitic_calibration", struct frontend_settings, parasitic_calibration, 0),

        ARRAY("select_gpios", struct frontend_settings, select_gpios, gpio_table),
        ARRAY("module_gpios", struct frontend_settings, module_gpios, gpio_table),
        REAL("gain", struct frontend_settings, gain, 0.05, 10, 0),

        GROUP("start_gpio", struct frontend_settings, start_gpio, gpio_table, PART),
        WHOLE("conversion_us", struct frontend_settings, conversion_us, 1, 500000, 0),
        WHOLE("word_bits", struct frontend_settings, word_bits, 8, 32, 0),
        WHOLE("resolution_bits", struct frontend_settings, resolution_bits, 8, 24, 0),
        WHOLE("padding_bits", struct frontend_settings, padding_bits, 0, 24, 0),
        BOOL("top_cell_first", struct frontend_settings, top_cell_first, 0),
        BOOL("low_byte_first", struct frontend_settings, low_byte_first, 0),
        REAL("window_low_v", struct frontend_settings, window_low_v, 0, 5, 0),
        REAL("window_high_v", struct frontend_settings, window_high_v, 1, 6, 0),
        REAL("coefficient_ppm_per_v", struct frontend_settings, coefficient_ppm_per_v, -500, 500, 0),

        WHOLE("modules", struct frontend_settings, modules, 1, 16, 0),
        INPUTS("cell_inputs", struct frontend_settings, cell_inputs, 1, 18, 0),
        WHOLE("self_test_s", struct frontend_settings, self_test_s, 0, DAY_S, 0),
        REAL("filter_nf", struct frontend_settings, filter_nf, 0, 1000, 0),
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
        INPUTS("cell_inputs", struct protector_settings, cell_inputs, 1, 16, NEEDS_RESTART),
        INPUTS("thermistors", struct protector_settings, thermistors, 1, 3, NEEDS_RESTART),
        REAL("thermistor_beta_k", struct protector_settings, thermistor_beta_k, 1000, 6000, NEEDS_RESTART),
        REAL("shunt_mohm", struct protector_settings, shunt_mohm, 0.02, 100, REQUIRED | NEEDS_RESTART),
        REAL("current_range_a", struct protector_settings, current_range_a, 0.1, 3276, REQUIRED | NEEDS_RESTART),
        WHOLE("host_watchdog_s", struct protector_settings, host_watchdog_s, 0, 65535, 0),
        BOOL("allow_interruption", struct protector_settings, allow_interruption, 0),
        SECTION("limits", hard_limits, REQUIRED),
        END,
};

const struct setting current_sensor_table[] = {
        GROUP("adc", struct analog_sensor_settings, adc, adc_table, REQUIRED),
        REAL("zero_v", struct analog_sensor_settings, zero_v, 0, 5.5, REQUIRED),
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

static const struct setting precharge[] = {
        WHOLE("timeout_ms", struct precharge_settings, timeout_ms, 10, 120000, REQUIRED),
        REAL("target_pct", struct precharge_settings, target_pct, 50, 99, 0),
        END,
};

const struct setting switches_table[] = {
        CHOICE("driver", struct config, board.switch_driver, switch_driver_name, REQUIRED | NEEDS_RESTART),
        CHOICE("on_stop", struct config, board.on_stop, stop_policy_name, 0),
        CHOICE("host_supply", struct config, board.host_supply, host_supply_name, 0),
        WHOLE("stop_timeout_ms", struct config, pack.switches.stop_timeout_ms, 0, 10000, 0),
        GROUP("charge_gpio", struct config, board.lines[LINE_CHARGE_COIL], gpio_table, PART),
        GROUP("discharge_gpio", struct config, board.lines[LINE_DISCHARGE_COIL], gpio_table, PART),
        GROUP("charge_feedback_gpio", struct config, board.lines[LINE_CHARGE_FEEDBACK], gpio_table, PART),
        GROUP("discharge_feedback_gpio", struct config, board.lines[LINE_DISCHARGE_FEEDBACK], gpio_table, PART),
        GROUP("precharge_gpio", struct config, board.lines[LINE_PRECHARGE_COIL], gpio_table, PART),
        GROUP("precharge", struct config, pack.switches.precharge, precharge, NOTES_PRESENCE),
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

void board_set_defaults(struct board_settings *board) {
        const struct adc_settings default_adc = {
                .speed_hz = 1000000, .address = 0x48, .rate_hz = 860, .divider = 1
        };

        *board = (struct board_settings){
.frontend = { .speed_hz = 1000000, .adc = default_adc, .settle_us = 1000, .gain = 1, .self_test_s = 60, .filter_nf = 10, .filter_ohm = 3000, .sampling_ms = 60, .capacitance_uf = 1, .max_droop_v = 0.01, .verify = true, .offset_calibration_s = 600, .open_wire_test_s = 5, },
.protector = { .address = 0x08, .thermistor_beta_k = 3435 }, .temperature_sensors.adc = default_adc,
.current_sensor.adc = default_adc,
.load_voltage_sensor.adc = default_adc,
};
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                board->protector.limits[limit] = NAN;
}

const char *config_hard_limit_name(enum hard_limit limit) {
        return hard_limits[limit].name;
}
