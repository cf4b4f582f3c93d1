/* The list of outputs: its settings, their defaults, and what makes no sense for a rule. */
#include <math.h>
#include <stdio.h>

#include "config/reader/reader.h"
#include "config/tables.h"

#define DEFAULT_DELAY_S 5
#define DEFAULT_LEAST_TIME_S 30
#define DEFAULT_HEATER_CRATE 0.05
/* By default the heater stops at the voltage of a cell with this much left, whatever the estimate says. */
#define HEATER_FLOOR_PCT 8
#define EVERY_RULE_TAKES "name gpio safe_state delay_s min_on_s min_off_s"

#define OUTPUT_REAL(name, field, min, max) REAL(name, struct output_entry, settings.field, min, max, 0)

// clang-format off
NAMES(safe_state_name, "off", "on")

const struct setting output_table[] = {
        CHOICE("rule", struct output_entry, settings.rule, output_rule_name, REQUIRED | NEEDS_RESTART),
        TEXT("name", struct output_entry, settings.name, REQUIRED | NEEDS_RESTART),
        GROUP("gpio", struct output_entry, gpio, gpio_table, REQUIRED | PART),
        CHOICE("safe_state", struct output_entry, settings.safe_state, safe_state_name, NEEDS_RESTART),
        OUTPUT_REAL("delay_s", delay_s, 0, 3600),
        OUTPUT_REAL("min_on_s", min_on_s, 0, DAY_S),
        OUTPUT_REAL("min_off_s", min_off_s, 0, DAY_S),
        OUTPUT_REAL("on_c", temperature_c.on, -40, 120),
        OUTPUT_REAL("off_c", temperature_c.off, -40, 120),
        OUTPUT_REAL("on_pct", soc_pct.on, 0, 100),
        OUTPUT_REAL("off_pct", soc_pct.off, 0, 100),
        OUTPUT_REAL("on_v", cell_v.on, 1.2, 4.6),
        OUTPUT_REAL("off_v", cell_v.off, 1.2, 4.6),
        CHOICE("sensor_role", struct output_entry, settings.sensor_role, sensor_role_name, 0),
        BOOL("on_warnings", struct output_entry, settings.on_warnings, 0),
        OUTPUT_REAL("max_c", heater.max_c, 5, 50),
        WHOLE("max_on_s", struct output_entry, settings.heater.max_on_s, 10, DAY_S, 0),
        WHOLE("warming_s", struct output_entry, settings.heater.warming_s, 10, DAY_S, 0),
        OUTPUT_REAL("current_a", heater.current_a, 0.01, 500),
        BOOL("fed_by_pack", struct output_entry, settings.heater.fed_by_pack, 0),
        BOOL("fed_by_charger", struct output_entry, settings.heater.fed_by_charger, 0),
        OUTPUT_REAL("min_soc_pct", heater.min_soc_pct, 0, 90),
        OUTPUT_REAL("min_cell_v", heater.min_cell_v, 1.2, 4.2),
        END,
};

static const struct rule_facts {
        struct chip_keys keys;
        bool turns_on_higher; /* than it turns off */
} rules[RULE_COUNT] = {
        [RULE_HEATER]  = { { "on_c off_c", "max_c max_on_s warming_s current_a fed_by_pack fed_by_charger min_soc_pct min_cell_v" }, false },
        [RULE_FAN]     = { { "on_c off_c", "sensor_role" }, true },
        [RULE_ALARM]   = { { "", "on_warnings" }, true },
        [RULE_CHARGER] = { { "", "on_pct off_pct on_v off_v" }, false },
        [RULE_LOAD]    = { { "", "on_pct off_pct on_v off_v" }, true },
};
// clang-format on

const struct chip_keys *output_rule_keys(unsigned rule) {
        return rule < RULE_COUNT ? &rules[rule].keys : NULL;
}

void outputs_set_defaults(struct board_settings *board) {
        static const struct output_settings defaults = {
                .delay_s = NAN,
                .min_on_s = NAN,
                .min_off_s = NAN,
                .temperature_c = { NAN, NAN },
                .soc_pct = { NAN, NAN },
                .cell_v = { NAN, NAN },
                .heater = { .max_c = 35,
                            .max_on_s = 4 * 3600,
                            .warming_s = 1800,
                            .current_a = NAN,
                            .fed_by_pack = true,
                            .min_soc_pct = 20,
                            .min_cell_v = NAN },
        };

        for (unsigned i = 0; i < MAX_OUTPUTS; i++)
                board->outputs[i].settings = defaults;
}

static void derive_defaults(struct output_settings *output, const struct pack_settings *pack) {
        bool is_alarm = output->rule == RULE_ALARM;

        config_default_to(&output->delay_s, is_alarm ? 0 : DEFAULT_DELAY_S);
        config_default_to(&output->min_on_s, is_alarm ? DEFAULT_DELAY_S : DEFAULT_LEAST_TIME_S);
        config_default_to(&output->min_off_s, is_alarm ? 0 : DEFAULT_LEAST_TIME_S);
        config_default_to(&output->heater.current_a, DEFAULT_HEATER_CRATE * pack->capacity_ah);
        config_default_to(&output->heater.min_cell_v,
                          fmax(cell_model_ocv_v(&pack->cell_model, HEATER_FLOOR_PCT),
                               pack->protection.faults[FAULT_CELL_UNDERVOLTAGE].release));
}

/* One output under check. */
struct subject {
        struct reader *reader;
        const struct config *config;
        const struct output_settings *output;
        char path[32];
};

static void check_levels(const struct subject *subject, struct output_levels levels, const char *unit) {
        bool on_is_higher = rules[subject->output->rule].turns_on_higher;
        const char *path = subject->path;

        if (isnan(levels.on) != isnan(levels.off))
                reader_error(subject->reader, path, "%s: on_%s and off_%s go together; give both or neither",
                             path, unit, unit);
        else if (on_is_higher ? levels.on <= levels.off : levels.on >= levels.off)
                reader_error(subject->reader, path, "%s: for a %s, on_%s = %g must be %s off_%s = %g", path,
                             output_rule_name(subject->output->rule), unit, levels.on,
                             on_is_higher ? "above" : "below", unit, levels.off);
}

static void check_heater(const struct subject *subject) {
        const struct output_settings *output = subject->output;
        const struct fault_settings *faults = subject->config->pack.protection.faults;
        const char *path = subject->path;

        if (output->safe_state == SAFE_ON)
                reader_error(subject->reader, path, "%s: a heater's safe_state can only be \"off\"", path);
        if (output->temperature_c.off >= output->heater.max_c)
                reader_error(subject->reader, path, "%s: off_c = %g must be below max_c = %g", path,
                             output->temperature_c.off, output->heater.max_c);
        if (output->heater.fed_by_pack &&
            output->heater.current_a >= subject->config->pack.limits.current_a[PATH_DISCHARGE])
                reader_error(subject->reader, path,
                             "%s: current_a = %g would leave the load nothing of limits.discharge_current_a",
                             path, output->heater.current_a);
        if (output->heater.fed_by_charger &&
            output->heater.current_a >= subject->config->pack.limits.current_a[PATH_CHARGE])
                reader_error(subject->reader, path,
                             "%s: current_a = %g is more than limits.charge_current_a lets a charger give",
                             path, output->heater.current_a);
        if (output->temperature_c.off < faults[FAULT_CHARGE_UNDERTEMPERATURE].release)
                reader_warning(
                        subject->reader, path,
                        "%s: off_c = %g stops the heater before charging is switched on again, at %g °C",
                        path, output->temperature_c.off, faults[FAULT_CHARGE_UNDERTEMPERATURE].release);
        if (!subject->config->board.lines[LINE_HEARTBEAT].present)
                reader_warning(
                        subject->reader, path,
                        "%s: the heater stays on if the host hangs; add switches.heartbeat_gpio, and feed "
                        "the heater through a watchdog relay",
                        path);
}

static bool has_sensor(const struct config *config, enum sensor_role role) {
        const struct board_settings *board = &config->board;

        for (unsigned i = 0; i < board_sensor_count(board, config->pack.cells); i++)
                if (board_sensor(board, config->pack.cells, i)->role == role)
                        return true;
        if (role != ROLE_FET || !board->protector.present)
                return false;
        return board_protector_capabilities(board, config->pack.cells).measures_fets;
}

static void check_fan(const struct subject *subject) {
        if (!has_sensor(subject->config, subject->output->sensor_role))
                reader_error(subject->reader, subject->path,
                             "%s: no sensor has the role \"%s\"; give it to one in sensors", subject->path,
                             sensor_role_name(subject->output->sensor_role));
}

static void check_relay(const struct subject *subject) {
        const struct output_settings *output = subject->output;
        enum fault fault = output->rule == RULE_CHARGER ? FAULT_CELL_OVERVOLTAGE : FAULT_CELL_UNDERVOLTAGE;
        double trip_v = subject->config->pack.protection.faults[fault].trip;
        const char *path = subject->path;

        if (isnan(output->soc_pct.on) && isnan(output->cell_v.on))
                reader_error(subject->reader, path,
                             "%s needs on_pct and off_pct, or on_v and off_v, or all four", path);
        if (fault_is_beyond(fault, output->cell_v.off, trip_v))
                reader_warning(subject->reader, path,
                               "%s: off_v = %g lies beyond %s, which trips first, at %g V", path,
                               output->cell_v.off, fault_rules[fault].name, trip_v);
        if (output->rule == RULE_CHARGER && output->safe_state == SAFE_ON)
                reader_warning(
                        subject->reader, path,
                        "%s: with safe_state = \"on\" the charger runs while nothing watches the cells",
                        path);
}

static void check_output(struct subject *subject) {
        const struct output_settings *output = subject->output;

        config_check_keys(subject->reader, subject->path, output_table, output_rule_name(output->rule),
                          rules[output->rule].keys, EVERY_RULE_TAKES);
        if (!reader_is_sound(subject->reader, subject->path))
                return;
        check_levels(subject, output->temperature_c, "c");
        check_levels(subject, output->soc_pct, "pct");
        check_levels(subject, output->cell_v, "v");
        if (!reader_is_sound(subject->reader, subject->path))
                return;
        if (output->rule == RULE_HEATER)
                check_heater(subject);
        else if (output->rule == RULE_FAN)
                check_fan(subject);
        else if (output->rule != RULE_ALARM)
                check_relay(subject);
}

void config_settle_outputs(struct reader *reader, struct config *config, bool board_is_sound) {
        for (unsigned i = 0; i < output_count(config->board.outputs); i++) {
                struct subject subject = { reader, config, &config->board.outputs[i].settings, "" };

                snprintf(subject.path, sizeof(subject.path), "outputs.[%u]", i);
                derive_defaults(&config->board.outputs[i].settings, &config->pack);
                if (board_is_sound)
                        check_output(&subject);
                config_check_label(reader, "outputs", i);
        }
}
