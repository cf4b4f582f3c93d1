/* Refuses sensors on an ADC that cannot see the limits, or do not suit their input. */
#include <math.h>
#include <stdio.h>

#include "board/ripple_filter.h"
#include "config/reader/reader.h"
#include "config/tables.h"

#define MIN_LONE_SCAN_MS 20
/* With this much range beyond a level, clipping takes at most a ninth off a full ripple's mean. */
#define MIN_RANGE_TIMES_TRIP 1.5

/* One of the two current sensors. */
struct current_sensor {
        const struct analog_sensor_settings *settings;
        const char *group;
};

static const char *key_of(struct current_sensor sensor, const char *key, char path[SETTING_PATH_MAX]) {
        snprintf(path, SETTING_PATH_MAX, "%s.%s", sensor.group, key);
        return path;
}

/* A chip that averages gives no sign that it has clipped some of its conversions. */
static void check_headroom(struct reader *reader, const struct config *config, struct current_sensor sensor) {
        const struct fault_settings *faults = config->pack.protection.faults;
        double trip_a = fmax(faults[FAULT_CHARGE_OVERCURRENT].trip, faults[FAULT_DISCHARGE_OVERCURRENT].trip);
        double range_a = analog_sensor_range(sensor.settings).highest;
        char path[SETTING_PATH_MAX];

        if (range_a > trip_a && range_a < MIN_RANGE_TIMES_TRIP * trip_a)
                reader_warning(reader, key_of(sensor, "mv_per_a", path),
                               "%s reads up to %.4g A, so it clips the crests of an inverter's ripple and "
                               "reads low near the limit of %g A; fit a smaller shunt",
                               sensor.group, range_a, trip_a);
}

/* A short circuit is known by a scan that shows it in the cells, and the next in the current. */
static void check_lag(struct reader *reader, const struct config *config, int64_t averaging_us) {
        double lag_ms = ceil(2 * (double) averaging_us / US_PER_MS);

        if (config->scan_interval_ms < lag_ms)
                reader_error(
                        reader, "scan.interval_ms",
                        "scan.interval_ms = %u is less than the time in which current_sensor shows a step "
                        "of the current; use %.0f or more",
                        config->scan_interval_ms, lag_ms);
}

static void check_current_range(struct reader *reader, const struct config *config,
                                struct current_sensor sensor) {
        struct extremes range_a = analog_sensor_range(sensor.settings);
        char why[SETTING_PATH_MAX];

        snprintf(why, sizeof(why), "with this %s", sensor.group);
        config_check_visible(reader, config, FAULT_BIT(FAULT_CHARGE_OVERCURRENT), 0, range_a.highest, why);
        config_check_visible(reader, config, FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT), 0, -range_a.lowest, why);
        if (adc_capabilities(&sensor.settings->adc).averaging_us > 0)
                check_headroom(reader, config, sensor);
}

static void check_current_sensor(struct reader *reader, const struct config *config,
                                 struct current_sensor sensor) {
        struct adc_capabilities adc = adc_capabilities(&sensor.settings->adc);
        char path[SETTING_PATH_MAX];

        if (sensor.settings->slope_mv == 0)
                reader_error(reader, key_of(sensor, "mv_per_a", path), "%s must not be 0", path);
        else if (adc.averaging_us > 0 && adc.lowest_v == 0)
                reader_error(reader, key_of(sensor, "adc.channel", path),
                             "%s: a shunt monitor has its shunt on channel 0", path);
        else if (adc.lowest_v == 0 && !reader_has(reader, key_of(sensor, "zero_v", path)))
                reader_error(reader, path,
                             "%s is missing, and an input that reads no negative voltage needs it; add it as "
                             "in bmsd.conf(5)",
                             path);
        else
                check_current_range(reader, config, sensor);
}

static void check_first_current_sensor(struct reader *reader, const struct config *config) {
        const struct analog_sensor_settings *settings = &config->board.current_sensor;

        check_current_sensor(reader, config, (struct current_sensor){ settings, "current_sensor" });
        check_lag(reader, config, adc_capabilities(&settings->adc).averaging_us);
}

static void check_second_current_sensor(struct reader *reader, const struct config *config) {
        const struct current_sensor sensor = { &config->board.second_current_sensor,
                                               "second_current_sensor" };

        if (config->board.current_sensor.present)
                check_current_sensor(reader, config, sensor);
        else
                reader_error(reader, sensor.group,
                             "second_current_sensor needs a current_sensor; a single sensor goes under that "
                             "name, and is checked against the protector if there is one");
}

static void check_load_voltage_sensor(struct reader *reader, const struct config *config) {
        const struct analog_sensor_settings *sensor = &config->board.load_voltage_sensor;
        struct adc_capabilities adc = adc_capabilities(&sensor->adc);
        double range_v = analog_sensor_range(sensor).highest;
        double full_v = config->pack.cells * config->pack.protection.faults[FAULT_CELL_OVERVOLTAGE].trip;

        if (adc.averaging_us > 0 && adc.lowest_v < 0)
                reader_error(reader, "load_voltage_sensor.adc.channel",
                             "load_voltage_sensor.adc: a shunt monitor has its pin VBUS on channel = 1");
        else if (range_v < full_v)
                reader_error(reader, "load_voltage_sensor.mv_per_v",
                             "load_voltage_sensor reads up to %.4g V, but the pack reaches %.4g V; use a "
                             "larger divider",
                             range_v, full_v);
}

static void check_thermistors(struct reader *reader, const struct config *config) {
        const struct temperature_sensor_settings *temperatures = &config->board.temperature_sensors;

        config_check_thermistor(reader, config, &temperatures->thermistor,
                                temperature_sensors_window(temperatures), "with these temperature_sensors");
}

int64_t config_check_sensors(struct reader *reader, const struct config *config) {
        static void (*const checks[ADC_USES])(struct reader *, const struct config *) = {
                [ADC_CURRENT] = check_first_current_sensor,
                [ADC_SECOND_CURRENT] = check_second_current_sensor,
                [ADC_LOAD_VOLTAGE] = check_load_voltage_sensor,
                [ADC_TEMPERATURES] = check_thermistors,
        };
        const struct board_settings *board = &config->board;
        int64_t scan_us = 0;

        for (enum adc_use use = ADC_CURRENT; use < ADC_USES; use++) {
                if (!board_adc(board, use) || !reader_is_sound(reader, board_adc_group(use)))
                        continue;

                unsigned inputs =
                        use == ADC_TEMPERATURES ? input_count(board->temperature_sensors.channels) : 1;
                scan_us += ADC_FEW_READINGS * adc_capabilities(board_adc(board, use)).read_us * inputs;
                checks[use](reader, config);
        }
        return scan_us;
}

/* What averaging the ripple adds to a scan. The samples may be taken in a wait of that length instead. */
static int64_t averaging_us(const struct reader *reader, const struct config *config, enum adc_use use,
                            int64_t wait_us) {
        const struct adc_settings *input = board_adc(&config->board, use);
        struct ripple_filter filter;

        if (!input || !reader_is_sound(reader, board_adc_group(use)))
                return 0;
        ripple_filter_init(&filter, input);
        return wait_us >= ripple_filter_length_us(&filter) ? 0 : ripple_filter_span_us(&filter);
}

/* A quicker scan averages over its neighbours instead. */
void config_check_ripple(struct reader *reader, const struct config *config, int64_t scan_us) {
        int64_t wait_us = frontend_capabilities(&config->board.frontend, config->pack.cells).wait_us;
        int64_t more_us = averaging_us(reader, config, ADC_CURRENT, wait_us) +
                          averaging_us(reader, config, ADC_SECOND_CURRENT, 0);
        double needed_ms = ceil((double) (scan_us + more_us) / US_PER_MS);

        if (config->scan_interval_ms >= MIN_LONE_SCAN_MS && config->scan_interval_ms < needed_ms)
                reader_warning(reader, "scan.interval_ms",
                               "scan.interval_ms = %u leaves no time to average an inverter's ripple out of "
                               "the current, which can then trip a limit; use %.0f or more",
                               config->scan_interval_ms, needed_ms);
}
