#include "config/config.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text_file.h"
#include "config/cell_file.h"
#include "config/reader/reader.h"
#include "config/tables.h"

enum fault config_hard_limit_fault(enum hard_limit limit) {
        static const enum fault faults[HARD_LIMIT_COUNT] = {
                [HARD_OVERVOLTAGE_V] = FAULT_CELL_OVERVOLTAGE,
                [HARD_UNDERVOLTAGE_V] = FAULT_CELL_UNDERVOLTAGE,
                [HARD_VOLTAGE_DELAY_MS] = FAULT_COUNT,
                [HARD_CHARGE_OVERCURRENT_A] = FAULT_CHARGE_OVERCURRENT,
                [HARD_DISCHARGE_OVERCURRENT_A] = FAULT_DISCHARGE_OVERCURRENT,
                [HARD_OVERCURRENT_DELAY_MS] = FAULT_COUNT,
                [HARD_SHORT_CIRCUIT_A] = FAULT_DISCHARGE_OVERCURRENT,
                [HARD_SHORT_CIRCUIT_DELAY_US] = FAULT_COUNT,
                [HARD_CHARGE_OVERTEMPERATURE_C] = FAULT_CHARGE_OVERTEMPERATURE,
                [HARD_CHARGE_UNDERTEMPERATURE_C] = FAULT_CHARGE_UNDERTEMPERATURE,
                [HARD_DISCHARGE_OVERTEMPERATURE_C] = FAULT_DISCHARGE_OVERTEMPERATURE,
                [HARD_DISCHARGE_UNDERTEMPERATURE_C] = FAULT_DISCHARGE_UNDERTEMPERATURE,
                [HARD_TEMPERATURE_DELAY_MS] = FAULT_COUNT,
        };

        return faults[limit];
}

void config_default_to(double *setting, double value) {
        if (isnan(*setting))
                *setting = value;
}

static double shortest_delay_ms(const struct fault_settings *faults, fault_set among) {
        double shortest_ms = INFINITY;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (among & FAULT_BIT(fault))
                        shortest_ms = fmin(shortest_ms, faults[fault].delay_ms);
        return shortest_ms;
}

static void derive_hard_limits(double *limits, const struct fault_settings *faults) {
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                if (config_hard_limit_fault(limit) != FAULT_COUNT)
                        config_default_to(&limits[limit], faults[config_hard_limit_fault(limit)].trip);
        /* No protector is quicker than 10 ms, and that is still sooner than a scan. */
        config_default_to(&limits[HARD_VOLTAGE_DELAY_MS],
                          fmax(10, shortest_delay_ms(faults, VOLTAGE_LIMITS)));
        config_default_to(&limits[HARD_TEMPERATURE_DELAY_MS], shortest_delay_ms(faults, TEMPERATURE_LIMITS));
}

static void derive_defaults(const struct reader *reader, struct config *config) {
        struct pack_settings *pack = &config->pack;
        struct fault_settings *faults = pack->protection.faults;
        double leak_a = fmax(pack->capacity_ah / 50, analog_sensor_zero_error(&config->board.current_sensor));
        char path[SETTING_PATH_MAX];

        config_default_to(&pack->soc.rest_current_a, DEFAULT_REST_CRATE * pack->capacity_ah);
        config_default_to(&pack->soc.sensor_offset_a, board_usual_current_offset_a(&config->board));
        config_default_to(&pack->limits.tail_current_a, pack->capacity_ah / 20);
        config_default_to(&pack->limits.rebulk_v, pack->limits.float_v - 0.1);
        config_default_to(&faults[FAULT_CHARGE_LIMIT_IGNORED].trip, leak_a);
        config_default_to(&faults[FAULT_CHARGE_SWITCH_STUCK].trip, leak_a);
        config_default_to(&faults[FAULT_DISCHARGE_SWITCH_STUCK].trip, leak_a);
        config_default_to(&faults[FAULT_CURRENT_MISMATCH].trip,
                          leak_a + analog_sensor_zero_error(&config->board.second_current_sensor));
        /* About 2 W, but not less than the guard can see. */
        config_default_to(&faults[FAULT_BODY_DIODE].trip, fmax(3, 1.5 * leak_a));
        config_default_to(&faults[FAULT_RECOVERY_OVERCURRENT].trip,
                          RECOVERY_CRATE * pack->capacity_ah + faults[FAULT_CHARGE_LIMIT_IGNORED].trip);
        /* A tolerance whose trip level alone was changed keeps its default proportion. */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_settings *defaults = &fault_rules[fault].defaults;

                if (!isnan(defaults->release) &&
                    !reader_has(reader, config_level_path(fault, "release", path)))
                        faults[fault].release = faults[fault].trip * defaults->release / defaults->trip;
        }
        derive_hard_limits(config->board.protector.limits, faults);
}

/* A single contactor may be given as either path's, or as both. It is kept as the discharge path's. */
static void merge_line(struct gpio_settings *charge, struct gpio_settings *discharge) {
        if (!discharge->present)
                *discharge = *charge;
        if (gpio_same_line(charge, discharge))
                *charge = (struct gpio_settings){ 0 };
}

static void merge_contactors(struct board_settings *board) {
        struct gpio_settings *lines = board->lines;

        if (board->switch_driver != SWITCHES_CONTACTORS)
                return;
        merge_line(&lines[LINE_CHARGE_COIL], &lines[LINE_DISCHARGE_COIL]);
        if (!lines[LINE_CHARGE_COIL].present)
                merge_line(&lines[LINE_CHARGE_FEEDBACK], &lines[LINE_DISCHARGE_FEEDBACK]);
}

static void derive_fet_wiring(struct config *config) {
        const struct switch_settings *switches = &config->pack.switches;
        struct board_settings *board = &config->board;
        double pack_v = config->pack.cells * config->pack.limits.float_v;

        board->protector.fets.in_parallel = switches->parallel_fets;
        if (!switches->precharge.present || board->lines[LINE_PRECHARGE_COIL].present ||
            board->switch_driver == SWITCHES_CONTACTORS)
                return;
        board->protector.fets.predischarge_ms = switches->precharge.timeout_ms;
        board->protector.fets.predischarge_within_v = pack_v * (1 - switches->precharge.target_pct / 100);
}

/* A file is found beside the main config file. The model stays valid whatever goes wrong. */
static void load_cell_model(struct reader *reader, const char *config_path, struct pack_settings *pack) {
        const char *source = pack->cell_model_source;
        const struct cell_model *built_in = cell_model_named(source);
        CLEANUP(freep) char *path = path_beside(config_path, source);

        pack->cell_model = *(built_in ? built_in : cell_model_at(0));
        if (built_in || !reader_is_sound(reader, "pack.cell_model"))
                return;
        if (!path || access(path, F_OK) < 0)
                reader_error(reader, "pack.cell_model",
                             "pack.cell_model = \"%.80s\" is not known; use one of \"lfp\", \"nca\", "
                             "\"nmc\", \"sodium\", or the path of a file from bmsctl fit (%s: %s)",
                             source, path ? path : source, strerror(errno));
        else if (cell_file_read(path, &pack->cell_model, reader->diagnostics) < 0)
                reader_error(reader, "pack.cell_model",
                             "pack.cell_model names a cell file that cannot be used");
}

static void check_reload(struct reader *reader, const struct config *running, const struct config *config) {
        const struct protector_settings *protector = &config->board.protector;
        unsigned errors = reader->diagnostics->errors;

        reader_refuse_restart_changes(reader, &config_root, running, config);
        if (reader->diagnostics->errors > errors || !protector->present || protector->allow_interruption)
                return;
        if (protector_driver_at(protector->driver)
                    ->change_interrupts(&running->board.protector, protector, config->pack.cells))
                reader_error(reader, "protector.limits",
                             "this changes the limits inside the protector, which switches charging and "
                             "discharging off for about a second; set protector.allow_interruption = true to "
                             "accept that, or give "
                             "protector.limits the values it has now");
}

int config_load(const char *path, const struct config *running, struct config *config,
                struct diagnostics *diagnostics) {
        CLEANUP(reader_done) struct reader reader;
        unsigned errors = diagnostics->errors;

        config_set_defaults(config);
        if (reader_read(&reader, path, "bmsd.conf(5)", &config_root, config, diagnostics) < 0)
                return -EINVAL;
        derive_defaults(&reader, config);
        merge_contactors(&config->board);
        derive_fet_wiring(config);
        load_cell_model(&reader, path, &config->pack);
        config_settle_abuse_levels(&reader, &config->pack);
        config_settle_network(&reader, &config->pack);
        config_check_pack(&reader, config);
        config_check_board(&reader, config);
        config_settle_outputs(&reader, config, diagnostics->errors == errors);
        if (diagnostics->errors == errors)
                config_check_risks(&reader, config);
        if (running && diagnostics->errors == errors)
                check_reload(&reader, running, config);
        return diagnostics->errors == errors ? 0 : -EINVAL;
}
