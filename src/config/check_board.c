/* Refuses a board that is incomplete, or that cannot see or enforce the configured limits. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/config.h"
#include "config/reader.h"

static const char *const line_paths[LINE_COUNT] = {
        [LINE_CHARGE_COIL] = "switches.charge_gpio",
        [LINE_DISCHARGE_COIL] = "switches.discharge_gpio",
        [LINE_PRECHARGE_COIL] = "switches.precharge_gpio",
        [LINE_HEARTBEAT] = "switches.heartbeat_gpio",
        [LINE_CHARGE_FEEDBACK] = "switches.charge_feedback_gpio",
        [LINE_DISCHARGE_FEEDBACK] = "switches.discharge_feedback_gpio",
        [LINE_INTERLOCK] = "switches.interlock_gpio",
};

struct named_line {
        const char *path;
        const struct gpio_settings *gpio;
};

static void check_line(struct reader *reader, const struct named_line *line) {
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "%s.offset", line->path);
        if (line->gpio->line[0] ? reader_has(reader, path)
                                : !line->gpio->chip[0] || !reader_has(reader, path))
                reader_error(reader, line->path,
                             "%s needs either line = \"NAME\", or chip = \"LABEL\" and offset", line->path);
}

static void check_lines(struct reader *reader, const struct board_settings *board) {
        struct named_line lines[LINE_COUNT + 3] = {
                [LINE_COUNT] = { "frontend.enable_gpio", &board->frontend.enable_gpio },
                { "frontend.sample_gpio", &board->frontend.sample_gpio },
                { "protector.alert_gpio", &board->protector.alert_gpio },
        };

        for (enum board_line line = 0; line < LINE_COUNT; line++)
                lines[line] = (struct named_line){ line_paths[line], &board->lines[line] };
        for (size_t i = 0; i < COUNT_OF(lines); i++) {
                if (lines[i].gpio->present && reader_is_sound(reader, lines[i].path))
                        check_line(reader, &lines[i]);
                for (size_t j = 0; j < i && reader_is_sound(reader, lines[i].path); j++)
                        if (gpio_same_line(lines[i].gpio, lines[j].gpio))
                                reader_error(reader, lines[i].path,
                                             "%s is the same line as %s; give each its own", lines[i].path,
                                             lines[j].path);
        }
}

static void check_devices(struct reader *reader, const struct board_settings *board) {
        const struct {
                const char *path, *device;
        } nodes[] = {
                { "frontend.device", board->frontend.device },
                { "frontend.adc.device", board->frontend.adc.device },
                { "current_sensor.adc.device", board->current_sensor.adc.device },
                { "load_voltage_sensor.adc.device", board->load_voltage_sensor.adc.device },
        };

        for (size_t i = 0; i < COUNT_OF(nodes); i++)
                for (size_t j = 0; j < i; j++)
                        if (nodes[i].device[0] && strcmp(nodes[i].device, nodes[j].device) == 0)
                                reader_error(reader, nodes[i].path,
                                             "%s is the same as %s; each chip needs a chip select of its own",
                                             nodes[i].path, nodes[j].path);
}

static void check_switches(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        bool contactors = board->switch_driver == SWITCHES_CONTACTORS;

        if (!contactors && !board->protector.present && reader_is_sound(reader, "protector"))
                reader_error(reader, "switches.driver",
                             "switches.driver = \"protector\" needs a protector group");
        if (contactors && board->on_stop == STOP_HOLD)
                reader_error(reader, "switches.on_stop",
                             "on_stop = \"hold\" needs the protector's FETs: nothing would open a contactor "
                             "once bmsd has stopped; use \"open\"");
        for (enum board_line line = 0; line < LINE_COUNT; line++) {
                bool present = board->lines[line].present;

                if (contactors && line <= LINE_DISCHARGE_COIL && !present &&
                    reader_is_sound(reader, line_paths[line]))
                        reader_error(reader, line_paths[line], "contactors need %s", line_paths[line]);
                if (!contactors && present && line != LINE_HEARTBEAT && line != LINE_INTERLOCK)
                        reader_error(reader, line_paths[line], "%s needs switches.driver = \"contactors\"",
                                     line_paths[line]);
        }
        if (config->pack.precharge.present != board->lines[LINE_PRECHARGE_COIL].present)
                reader_error(
                        reader, "switches.precharge",
                        "switches.precharge and switches.precharge_gpio go together; give both or neither");
        else if (config->pack.precharge.present && !board->protector.present &&
                 !board->load_voltage_sensor.present)
                reader_error(reader, "switches.precharge",
                             "the precharge cannot be checked; add a load_voltage_sensor group, or a "
                             "protector with its PACK pin on the load");
}

/* Refuses each trip level of the faults first to last that lies outside what a sensor can report. */
static void check_visible(struct reader *reader, const struct config *config, enum fault first,
                          enum fault last, double low, double high, const char *why) {
        char path[SETTING_PATH_MAX];

        for (enum fault fault = first; fault <= last; fault++) {
                double trip = config->pack.protection.faults[fault].trip;

                config_level_path(fault, "trip", path);
                if (trip <= low || trip >= high)
                        reader_error(reader, path,
                                     "%s = %g can never be seen: %s, the range is %.4g to %.4g %s", path,
                                     trip, why, low, high, fault_rules[fault].unit);
        }
}

static bool check_cell_count(struct reader *reader, unsigned cells, unsigned max_cells, const char *part) {
        if (cells > max_cells)
                reader_error(reader, "pack.cells", "pack.cells = %u is more than the %u that a %s measures",
                             cells, max_cells, part);
        return cells <= max_cells;
}

static int64_t check_frontend(struct reader *reader, const struct config *config) {
        const struct frontend_settings *frontend = &config->board.frontend;
        const struct frontend_driver *driver = frontend_driver_at(frontend->driver);
        struct frontend_reach reach = driver->reach(frontend, config->pack.cells);
        char why[64];

        check_cell_count(reader, config->pack.cells, reach.max_cells, driver->name);
        snprintf(why, sizeof(why), "with reference_v = %g the ADC saturates first",
                 frontend->adc.reference_v);
        check_visible(reader, config, FAULT_CELL_OVERVOLTAGE, FAULT_CELL_UNDERVOLTAGE, reach.lowest_cell_v,
                      reach.highest_cell_v, why);
        if (frontend->thermistors && !reader_has(reader, "frontend.thermistor"))
                reader_error(reader, "frontend.thermistors",
                             "frontend.thermistors needs a frontend.thermistor group that describes them");
        else if (frontend->thermistors)
                check_visible(reader, config, FAULT_CHARGE_OVERTEMPERATURE, FAULT_DISCHARGE_UNDERTEMPERATURE,
                              thermistor_celsius(&frontend->thermistor, reach.thermistor.high_v),
                              thermistor_celsius(&frontend->thermistor, reach.thermistor.low_v),
                              "with this frontend.thermistor");
        if (config->pack.balancing.enabled && !frontend->enable_gpio.present)
                reader_warning(reader, "balancing.enabled",
                               "without frontend.enable_gpio, nothing can stop the bleeding if SPI fails");
        return reach.scan_us;
}

static void check_hard_limits(struct reader *reader, const struct config *config, const double *applied) {
        const double *wanted = config->board.protector.limits;

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++) {
                enum fault fault = config_hard_limit_fault(limit);
                /* For a delay, as for an upper limit, less is safer. */
                enum fault like = fault == FAULT_COUNT ? FAULT_CELL_OVERVOLTAGE : fault;
                char path[SETTING_PATH_MAX], trip_path[SETTING_PATH_MAX];

                snprintf(path, sizeof(path), "protector.limits.%s", config_hard_limit_name(limit));
                if (fault_is_beyond(like, applied[limit], wanted[limit]) &&
                    fabs(applied[limit] - wanted[limit]) > 1e-6)
                        reader_error(reader, path,
                                     "%s = %g is tighter than the protector can be set; the nearest is %g",
                                     path, wanted[limit], applied[limit]);
                if (fault == FAULT_COUNT || isnan(applied[limit]))
                        continue;

                double trip = config->pack.protection.faults[fault].trip;
                config_level_path(fault, "trip", trip_path);
                if (fault_is_beyond(fault, trip, wanted[limit]))
                        reader_error(reader, trip_path,
                                     "%s = %g lies beyond the hard limit %s = %g, so the protector would "
                                     "trip first; move one of them",
                                     trip_path, trip, path, wanted[limit]);
                else if (reader_has(reader, path) && fault_is_beyond(fault, trip, applied[limit]))
                        reader_warning(reader, path,
                                       "the protector can only be set to %g, so it trips before %s = %g",
                                       applied[limit], trip_path, trip);
        }
}

static int64_t check_protector(struct reader *reader, const struct config *config) {
        const struct protector_settings *protector = &config->board.protector;
        const struct protector_driver *driver = protector_driver_at(protector->driver);
        struct protector_reach reach = driver->reach(protector, config->pack.cells);
        unsigned inputs = protector->cell_inputs;

        if (check_cell_count(reader, config->pack.cells, reach.max_cells, driver->name) && inputs &&
            (input_count(inputs) != config->pack.cells || inputs >> reach.max_cells ||
             (~inputs & reach.required_inputs)))
                reader_error(reader, "protector.cell_inputs",
                             "protector.cell_inputs must list %u inputs of the %s, among them 1, 2 and %u",
                             config->pack.cells, driver->name, reach.max_cells);
        if (protector->current_range_a > reach.max_current_a)
                reader_error(reader, "protector.current_range_a",
                             "protector.current_range_a = %g is more than the %g A that the chip can measure "
                             "across shunt_mohm = %g",
                             protector->current_range_a, reach.max_current_a, protector->shunt_mohm);
        if (!config->board.current_sensor.present)
                check_visible(reader, config, FAULT_CHARGE_OVERCURRENT, FAULT_DISCHARGE_OVERCURRENT, 0,
                              protector->current_range_a, "with this protector.current_range_a");
        if (protector->host_watchdog_s > 0 &&
            protector->host_watchdog_s * 1000 < 2 * config->scan_interval_ms + 1000)
                reader_error(reader, "protector.host_watchdog_s",
                             "protector.host_watchdog_s = %u could expire between scans; allow a second more "
                             "than two of them",
                             protector->host_watchdog_s);
        check_hard_limits(reader, config, reach.limits);
        return reach.scan_us;
}

static void check_current_sensor(struct reader *reader, const struct config *config) {
        const struct analog_sensor_settings *sensor = &config->board.current_sensor;

        if (sensor->slope_mv == 0) {
                reader_error(reader, "current_sensor.mv_per_a", "current_sensor.mv_per_a must not be 0");
                return;
        }

        double one_end_a = analog_sensor_value(sensor, 0),
               other_end_a = analog_sensor_value(sensor, adc_full_scale_v(&sensor->adc));
        check_visible(reader, config, FAULT_CHARGE_OVERCURRENT, FAULT_CHARGE_OVERCURRENT, 0,
                      fmax(one_end_a, other_end_a), "with this current_sensor");
        check_visible(reader, config, FAULT_DISCHARGE_OVERCURRENT, FAULT_DISCHARGE_OVERCURRENT, 0,
                      -fmin(one_end_a, other_end_a), "with this current_sensor");
}

static void check_load_voltage_sensor(struct reader *reader, const struct config *config) {
        const struct analog_sensor_settings *sensor = &config->board.load_voltage_sensor;
        double range_v = analog_sensor_value(sensor, adc_full_scale_v(&sensor->adc));
        double full_v = config->pack.cells * config->pack.protection.faults[FAULT_CELL_OVERVOLTAGE].trip;

        if (range_v < full_v)
                reader_error(reader, "load_voltage_sensor.mv_per_v",
                             "load_voltage_sensor reads up to %.4g V, but the pack reaches %.4g V; use a "
                             "larger divider",
                             range_v, full_v);
}

static void check_completeness(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;

        if (!board->frontend.present && !board->protector.present) {
                reader_error(reader, "frontend",
                             "nothing measures the cells; add a frontend group, a protector group or both");
                return;
        }
        if (!board->protector.present && !board->current_sensor.present &&
            reader_is_sound(reader, "current_sensor"))
                reader_error(reader, "protection.charge_overcurrent",
                             "nothing measures the current, so its limits can never be seen; add a "
                             "current_sensor or protector group");
        if (board_sensor_count(board, config->pack.cells) == 0)
                reader_error(reader, "protection.charge_overtemperature",
                             "nothing measures the temperature, so its limits can never be seen; list "
                             "thermistors in frontend or protector");
}

void config_check_board(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        bool frontend_sound = reader_is_sound(reader, "frontend"),
             protector_sound = reader_is_sound(reader, "protector");
        /* A hard limit that follows a wrong trip level is NaN. */
        bool limits_known = extremes_of(board->protector.limits, HARD_LIMIT_COUNT).complete;
        int64_t scan_us = 0;

        check_lines(reader, board);
        check_devices(reader, board);
        if (reader_is_sound(reader, "switches.driver"))
                check_switches(reader, config);
        if (board->current_sensor.present && reader_is_sound(reader, "current_sensor"))
                check_current_sensor(reader, config);
        if (!reader_is_sound(reader, "pack.cells"))
                return;
        if (board->load_voltage_sensor.present && reader_is_sound(reader, "load_voltage_sensor"))
                check_load_voltage_sensor(reader, config);
        if (frontend_sound && protector_sound)
                check_completeness(reader, config);
        if (board->frontend.present && frontend_sound)
                scan_us += check_frontend(reader, config);
        if (board->protector.present && protector_sound && limits_known)
                scan_us += check_protector(reader, config);
        if (scan_us > config->scan_interval_ms * US_PER_MS)
                reader_error(reader, "scan.interval_ms",
                             "scan.interval_ms = %u cannot be met: a scan of this board takes %.1f ms",
                             config->scan_interval_ms, (double) scan_us / 1000);
}
