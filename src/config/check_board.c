/* Refuses a board that cannot see or enforce the configured limits, or keep the configured pace. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/reader/units.h"
#include "config/tables.h"

/* A protector rounds each limit to a step of its own. Less than this share is more than rounding. */
#define MIN_APPLIED_SHARE 0.8

void config_check_visible(struct reader *reader, const struct config *config, fault_set faults, double low,
                          double high, const char *why) {
        char path[SETTING_PATH_MAX];

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                double trip = config->pack.protection.faults[fault].trip;

                if (!(faults & FAULT_BIT(fault)))
                        continue;
                config_level_path(fault, "trip", path);
                if (trip <= low || trip >= high)
                        reader_error(reader, path,
                                     "%s = %g can never be seen: %s, the range is %.4g to %.4g%s", path, trip,
                                     why, low, high, setting_unit(path));
        }
}

static bool check_cell_count(struct reader *reader, unsigned cells, unsigned min_cells, unsigned max_cells,
                             const char *part) {
        if (cells > max_cells)
                reader_error(reader, "pack.cells",
                             "pack.cells = %u is more than the %u that this %s measures", cells, max_cells,
                             part);
        else if (cells < min_cells)
                reader_error(reader, "pack.cells", "pack.cells = %u is fewer than the %u that a %s needs",
                             cells, min_cells, part);
        return cells >= min_cells && cells <= max_cells;
}

void config_check_thermistor(struct reader *reader, const struct config *config,
                             const struct thermistor_settings *thermistor, struct thermistor_window window,
                             const char *why) {
        config_check_visible(reader, config, TEMPERATURE_LIMITS,
                             thermistor_celsius(thermistor, window.high_v),
                             thermistor_celsius(thermistor, window.low_v), why);
}

static void check_thermistor_inputs(struct reader *reader, const char *path, unsigned inputs,
                                    unsigned available, const char *part) {
        if (inputs >> available)
                reader_error(reader, path, "%s: a %s has thermistor inputs up to %u", path, part, available);
}

struct adviser {
        struct chip_advice advice;
        struct reader *reader;
};

static void pass_on_warning(struct chip_advice *advice, const char *setting, const char *message) {
        reader_warning(((struct adviser *) advice)->reader, setting, "%s", message);
}

static struct adviser adviser_for(struct reader *reader, const struct config *config, enum board_part part) {
        const struct pack_settings *pack = &config->pack;
        const struct chip_advice advice = {
                .cells = pack->cells,
                .min_cell_v = pack->protection.faults[FAULT_CELL_UNDERVOLTAGE].trip,
                .max_cell_v = pack->protection.faults[FAULT_CELL_OVERVOLTAGE].trip,
                .bleeds = pack->balancing.enabled && board_bleeder(&config->board, pack->cells) == part,
                .scan_interval_us = config->scan_interval_ms * US_PER_MS,
                .bleed_ohm = pack->balancing.bleed_ohm,
                .warn = pass_on_warning,
        };

        return (struct adviser){ advice, reader };
}

static int64_t check_frontend(struct reader *reader, const struct config *config) {
        const struct frontend_settings *frontend = &config->board.frontend;
        const struct frontend_driver *driver = frontend_driver_at(frontend->driver);
        struct frontend_capabilities capabilities = driver->capabilities(frontend, config->pack.cells);
        struct adviser adviser = adviser_for(reader, config, PART_FRONTEND);
        char why[96] = "with this front end";

        if (!check_cell_count(reader, config->pack.cells, MIN_CELLS, capabilities.max_cells, driver->name))
                return 0;
        if (capabilities.problem)
                reader_error(reader, "frontend", "frontend: %s", capabilities.problem);
        if (reader_has(reader, "frontend.adc.reference_v"))
                snprintf(why, sizeof(why), "with reference_v = %g the ADC saturates first",
                         frontend->adc.reference_v);
        else if (capabilities.has_window)
                snprintf(why, sizeof(why), "with this front end's window");
        config_check_visible(reader, config, VOLTAGE_LIMITS, capabilities.lowest_cell_v,
                             capabilities.highest_cell_v, why);
        check_thermistor_inputs(reader, "frontend.thermistors", frontend->thermistors,
                                capabilities.thermistor_inputs, driver->name);
        if (frontend->thermistors && !reader_has(reader, "frontend.thermistor"))
                reader_error(reader, "frontend.thermistors",
                             "frontend.thermistors needs a frontend.thermistor group that describes them");
        else if (frontend->thermistors)
                config_check_thermistor(reader, config, &frontend->thermistor, capabilities.thermistor,
                                        "with this frontend.thermistor");
        if (driver->advise)
                driver->advise(frontend, &adviser.advice);
        return capabilities.scan_us;
}

static void check_hard_limits(struct reader *reader, const struct config *config, const double *applied) {
        const double *wanted = config->board.protector.limits;

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++) {
                enum fault fault = config_hard_limit_fault(limit);
                /* For a delay, as for an upper limit, less is safer. */
                enum fault like = fault == FAULT_COUNT ? FAULT_CELL_OVERVOLTAGE : fault;
                char path[SETTING_PATH_MAX], trip_path[SETTING_PATH_MAX];

                snprintf(path, sizeof(path), "protector.limits.%s", config_hard_limit_name(limit));
                if (isnan(applied[limit]) && reader_has(reader, path))
                        reader_error(reader, path,
                                     "this protector, with the thermistors listed for it, cannot enforce %s; "
                                     "remove it",
                                     path);
                else if (limit == HARD_CHARGE_OVERCURRENT_A && !isnan(applied[limit]) &&
                         !reader_has(reader, path))
                        reader_error(reader, path,
                                     "%s is missing and has no default; add it as in bmsd.conf(5)", path);
                else if (fault_is_beyond(like, applied[limit], wanted[limit]) &&
                         fabs(applied[limit] - wanted[limit]) > 1e-6)
                        reader_error(reader, path,
                                     "%s = %g is tighter than the protector can be set; the nearest is %g%s",
                                     path, wanted[limit], applied[limit], setting_unit(path));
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
                                       "the protector can only be set to %g%s, so it trips before %s = %g; "
                                       "move one of them",
                                       applied[limit], setting_unit(path), trip_path, trip);
        }
}

static void check_cut_currents(struct reader *reader, const struct protector_settings *protector,
                               const double *applied) {
        static const enum hard_limit currents[] = { HARD_CHARGE_OVERCURRENT_A, HARD_DISCHARGE_OVERCURRENT_A,
                                                    HARD_SHORT_CIRCUIT_A };
        char path[SETTING_PATH_MAX];

        for (size_t i = 0; i < COUNT_OF(currents); i++) {
                double wanted_a = protector->limits[currents[i]];
                double applied_a = applied[currents[i]];

                snprintf(path, sizeof(path), "protector.limits.%s", config_hard_limit_name(currents[i]));
                if (applied_a < MIN_APPLIED_SHARE * wanted_a)
                        reader_warning(
                                reader, path,
                                "%s = %g is cut to %.4g A, since the protector's nearest level is %.4g mV "
                                "across shunt_mohm = %g; write %g, or fit a smaller shunt",
                                path, wanted_a, applied_a, applied_a * protector->shunt_mohm,
                                protector->shunt_mohm, ceil(100 * applied_a - 1e-6) / 100);
        }
}

static void check_tolerances(struct reader *reader, const struct config *config,
                             const struct protector_capabilities *capabilities) {
        char path[SETTING_PATH_MAX];

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++) {
                double earliest = capabilities->limits[limit] - capabilities->tolerances[limit];

                if (capabilities->tolerances[limit] == 0)
                        continue;

                enum fault fault = config_hard_limit_fault(limit);
                double trip = config->pack.protection.faults[fault].trip;
                snprintf(path, sizeof(path), "protector.limits.%s", config_hard_limit_name(limit));
                if (earliest < trip && capabilities->limits[limit] >= trip)
                        reader_warning(reader, path,
                                       "within its tolerance, the protector may trip on %s at %.3g A, which "
                                       "is less than the %g A of %s; raise it, or use a larger shunt",
                                       path, earliest, trip, fault_rules[fault].name);
        }
}

static void check_predischarge(struct reader *reader, const struct protector_settings *protector,
                               unsigned max_ms) {
        if (protector->fets.predischarge_ms <= max_ms)
                return;
        if (max_ms == 0)
                reader_error(reader, "switches.precharge",
                             "this protector cannot precharge by itself; add switches.precharge_gpio");
        else
                reader_error(reader, "switches.precharge.timeout_ms",
                             "switches.precharge.timeout_ms = %u is more than the %u for which the protector "
                             "can precharge by itself; shorten it, or add switches.precharge_gpio",
                             protector->fets.predischarge_ms, max_ms);
}

static int64_t check_protector(struct reader *reader, const struct config *config) {
        const struct protector_settings *protector = &config->board.protector;
        const struct protector_driver *driver = protector_driver_at(protector->driver);
        struct protector_capabilities capabilities = driver->capabilities(protector, config->pack.cells);
        struct adviser adviser = adviser_for(reader, config, PART_PROTECTOR);
        unsigned inputs = protector->cell_inputs;

        if (check_cell_count(reader, config->pack.cells, capabilities.min_cells, capabilities.max_cells,
                             driver->name) &&
            inputs &&
            (input_count(inputs) != config->pack.cells || inputs >> capabilities.max_cells ||
             (~inputs & capabilities.required_inputs)))
                reader_error(reader, "protector.cell_inputs",
                             "protector.cell_inputs must list %u inputs of the %s, among them 1, 2 and %u",
                             config->pack.cells, driver->name, capabilities.max_cells);
        if (protector->current_range_a > capabilities.max_current_a)
                reader_error(reader, "protector.current_range_a",
                             "protector.current_range_a = %g is more than the %g A that the chip can measure "
                             "across shunt_mohm = %g",
                             protector->current_range_a, capabilities.max_current_a, protector->shunt_mohm);
        if (!config->board.current_sensor.present)
                config_check_visible(reader, config, CURRENT_LIMITS, 0, protector->current_range_a,
                                     "with this protector.current_range_a");
        if (protector->host_watchdog_s > 0 &&
            protector->host_watchdog_s * 1000 < 2 * config->scan_interval_ms + 1000)
                reader_error(reader, "protector.host_watchdog_s",
                             "protector.host_watchdog_s = %u could expire between scans; allow a second more "
                             "than two of them",
                             protector->host_watchdog_s);
        check_thermistor_inputs(reader, "protector.thermistors", protector->thermistors,
                                capabilities.thermistor_inputs, driver->name);
        if (capabilities.problem)
                reader_error(reader, "protector", "protector: %s", capabilities.problem);
        check_hard_limits(reader, config, capabilities.limits);
        check_cut_currents(reader, protector, capabilities.limits);
        check_tolerances(reader, config, &capabilities);
        check_predischarge(reader, protector, capabilities.max_predischarge_ms);
        if (driver->advise)
                driver->advise(protector, &adviser.advice);
        return capabilities.scan_us;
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
        if (config->pack.balancing.enabled && board_bleeder(board, config->pack.cells) == PART_COUNT)
                reader_error(reader, "balancing.enabled",
                             "no chip on this board can bleed a cell; remove the balancing group");
        if (board_sensor_count(board, config->pack.cells) > MAX_SENSORS)
                reader_error(reader, "frontend.thermistors", "a pack can have %d temperature sensors at most",
                             MAX_SENSORS);
        if (board_sensor_count(board, config->pack.cells) == 0)
                reader_error(reader, "protection.charge_overtemperature",
                             "nothing measures the temperature, so its limits can never be seen; list "
                             "thermistors in frontend or protector, or probes in sensors");
        config_check_sensor_list(reader, config);
}

static void check_join(struct reader *reader, const struct config *config) {
        const struct fault_settings *faults = config->pack.protection.faults;
        double join_a = config->pack.switches.join.current_a;
        double trip_a = fmin(faults[FAULT_CHARGE_OVERCURRENT].trip, faults[FAULT_DISCHARGE_OVERCURRENT].trip);

        if (!board_measures_load(&config->board, config->pack.cells))
                reader_error(
                        reader, "switches.join",
                        "switches.join needs the voltage of the bus; add a load_voltage_sensor group, or a "
                        "protector with its PACK pin on the bus");
        if (join_a >= trip_a)
                reader_error(
                        reader, "switches.join.current_a",
                        "switches.join.current_a = %g would trip the pack as it joins; keep it below the "
                        "lower overcurrent level, %g A",
                        join_a, trip_a);
}

void config_check_board(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        /* A hard limit that follows a wrong trip level is NaN. */
        bool limits_known = extremes_of(board->protector.limits, HARD_LIMIT_COUNT).complete;

        config_check_wiring(reader, config);
        if (!reader_is_sound(reader, "pack.cells"))
                return;

        bool frontend_sound = reader_is_sound(reader, "frontend"),
             protector_sound = reader_is_sound(reader, "protector");
        int64_t scan_us = config_check_sensors(reader, config);
        if (frontend_sound && protector_sound && reader_is_sound(reader, "temperature_sensors"))
                check_completeness(reader, config);
        if (board->frontend.present && frontend_sound)
                scan_us += check_frontend(reader, config);
        if (board->protector.present && protector_sound && limits_known)
                scan_us += check_protector(reader, config);
        if (config->pack.switches.join.present && protector_sound &&
            (limits_known || !board->protector.present))
                check_join(reader, config);
        if (board->balancer.pwm.present && protector_sound && limits_known) {
                config_check_balancer(reader, config);
                scan_us += board_settle_us(board, config->pack.cells);
        }
        if (scan_us > config->scan_interval_ms * US_PER_MS)
                reader_error(reader, "scan.interval_ms",
                             "scan.interval_ms = %u cannot be met: a scan of this board takes %.1f ms",
                             config->scan_interval_ms, (double) scan_us / 1000);
        else if (frontend_sound)
                config_check_ripple(reader, config, scan_us);
}
