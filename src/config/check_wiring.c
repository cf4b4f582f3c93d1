/* Refuses a board that is incomplete or wired in a way that cannot work. */
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/tables.h"

#define MAX_NAMED_LINES (LINE_COUNT + 2 + 2 * MAX_CHIP_LINES + MAX_OUTPUTS + MAX_ALARM_INPUTS)
#define EVERY_PROTECTOR_TAKES                                                                                \
        "device address crc alert_gpio boot_gpio thermistors shunt_mohm current_range_a "                    \
        "external_bleed_switches limits"

const char *const adc_paths[ADC_USES] = { "frontend.adc", "current_sensor.adc", "second_current_sensor.adc",
                                          "load_voltage_sensor.adc", "temperature_sensors.adc" };

static const char *const line_paths[LINE_COUNT] = {
        [LINE_CHARGE_COIL] = "switches.charge_gpio",
        [LINE_DISCHARGE_COIL] = "switches.discharge_gpio",
        [LINE_PRECHARGE_COIL] = "switches.precharge_gpio",
        [LINE_HEARTBEAT] = "switches.heartbeat_gpio",
        [LINE_CHARGE_FEEDBACK] = "switches.charge_feedback_gpio",
        [LINE_DISCHARGE_FEEDBACK] = "switches.discharge_feedback_gpio",
        [LINE_INTERLOCK] = "switches.interlock_gpio",
};

static bool lists(const char *names, const char *name) {
        size_t length = strlen(name);

        for (const char *at = names; (at = strstr(at, name)); at++)
                if ((at == names || at[-1] == ' ') && (at[length] == ' ' || !at[length]))
                        return true;
        return false;
}

void config_check_keys(struct reader *reader, const char *group, const struct setting *table,
                       const char *chosen, struct chip_keys keys, const char *common) {
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "%s.%s", group, table->name);
        if (!reader_has(reader, path) || !reader_is_sound(reader, path))
                return;
        for (const struct setting *member = table + 1; member->name; member++) {
                snprintf(path, sizeof(path), "%s.%s", group, member->name);
                if (!reader_is_sound(reader, path) || lists(keys.optional, member->name) ||
                    lists(common, member->name))
                        continue;
                if (lists(keys.required, member->name) && !reader_has(reader, path))
                        reader_error(reader, path,
                                     "%s is missing, and the %s %s needs it; add it as in bmsd.conf(5)", path,
                                     chosen, table->name);
                else if (!lists(keys.required, member->name) && reader_has(reader, path))
                        reader_error(reader, path, "%s does not apply to the %s %s; remove it", path, chosen,
                                     table->name);
        }
}

/* Cells and thermistors are read one after another, against ground. */
static bool suits(enum adc_use use, const struct adc_capabilities *adc) {
        if (use != ADC_FRONTEND && use != ADC_TEMPERATURES)
                return true;
        return adc->lowest_v == 0 && adc->averaging_us == 0;
}

static void check_drivers(struct reader *reader, const struct board_settings *board) {
        const struct frontend_driver *frontend = frontend_driver_at(board->frontend.driver);
        const struct protector_driver *protector = protector_driver_at(board->protector.driver);

        for (enum adc_use use = 0; use < ADC_USES; use++) {
                const struct adc_settings *input = board_adc_settings(board, use);
                const struct adc_driver *driver = adc_driver_at(input->driver);

                config_check_keys(reader, adc_paths[use], adc_table, driver->name, driver->keys, "");
                if (!reader_has(reader, adc_paths[use]) || !reader_is_sound(reader, adc_paths[use]))
                        continue;

                struct adc_capabilities capabilities = adc_capabilities(input);
                if (capabilities.problem)
                        reader_error(reader, adc_paths[use], "%s: %s", adc_paths[use], capabilities.problem);
                else if (!suits(use, &capabilities))
                        reader_error(
                                reader, adc_paths[use],
                                "%s: a shunt monitor or a differential input serves only for the current "
                                "and the load's voltage",
                                adc_paths[use]);
                else if (input->channel >= capabilities.channels ||
                         (use == ADC_TEMPERATURES &&
                          board->temperature_sensors.channels >> capabilities.channels))
                        reader_error(reader, adc_paths[use], "%s: the channels of a %s are 0 to %u",
                                     adc_paths[use], driver->name, capabilities.channels - 1);
        }
        config_check_keys(reader, "frontend", frontend_table, frontend->name, frontend->keys, "");
        config_check_keys(reader, "protector", protector_table, protector->name, protector->keys,
                          EVERY_PROTECTOR_TAKES);
}

struct named_lines {
        size_t count;
        struct {
                char path[64];
                const struct gpio_settings *gpio;
        } items[MAX_NAMED_LINES];
};

static void check_line(struct reader *reader, struct named_lines *lines, const char *path,
                       const struct gpio_settings *gpio) {
        char offset[SETTING_PATH_MAX];

        snprintf(offset, sizeof(offset), "%s.offset", path);
        if (!gpio->present || !reader_is_sound(reader, path))
                return;
        if (gpio->line[0] ? reader_has(reader, offset) : !gpio->chip[0] || !reader_has(reader, offset))
                reader_error(reader, path, "%s needs either line = \"NAME\", or chip = \"LABEL\" and offset",
                             path);
        for (size_t i = 0; i < lines->count && reader_is_sound(reader, path); i++)
                if (gpio_same_line(gpio, lines->items[i].gpio))
                        reader_error(reader, path, "%s is the same line as %s; give each its own", path,
                                     lines->items[i].path);
        snprintf(lines->items[lines->count].path, sizeof(lines->items[0].path), "%s", path);
        lines->items[lines->count++].gpio = gpio;
}

static void check_chip_lines(struct reader *reader, struct named_lines *lines, const char *group,
                             struct chip_lines own) {
        char path[64];

        for (const struct chip_line *line = own.items; line < own.items + own.count; line++) {
                if (line->index < 0)
                        snprintf(path, sizeof(path), "%s.%s", group, line->key);
                else
                        snprintf(path, sizeof(path), "%s.%s.[%d]", group, line->key, line->index);
                check_line(reader, lines, path, line->settings);
        }
}

/* The file may have a single contactor under the charge path's keys. */
const char *config_line_path(const struct reader *reader, enum board_line line) {
        if (reader_has(reader, line_paths[line]))
                return line_paths[line];
        if (line == LINE_DISCHARGE_COIL)
                return line_paths[LINE_CHARGE_COIL];
        return line_paths[line == LINE_DISCHARGE_FEEDBACK ? LINE_CHARGE_FEEDBACK : line];
}

static void check_lines(struct reader *reader, const struct board_settings *board) {
        struct named_lines lines = { 0 };
        char path[64];

        for (enum board_line line = 0; line < LINE_COUNT; line++)
                check_line(reader, &lines, config_line_path(reader, line), &board->lines[line]);
        check_chip_lines(reader, &lines, "frontend", frontend_lines(&board->frontend));
        check_line(reader, &lines, "active_balancer.enable_gpio", &board->balancer.enable_gpio);
        check_line(reader, &lines, "protector.alert_gpio", &board->protector.alert_gpio);
        check_chip_lines(reader, &lines, "protector", protector_lines(&board->protector));
        for (unsigned i = 0; i < output_count(board->outputs); i++) {
                snprintf(path, sizeof(path), "outputs.[%u].gpio", i);
                check_line(reader, &lines, path, &board->outputs[i].gpio);
        }
        for (unsigned i = 0; i < alarm_input_count(board->inputs); i++) {
                snprintf(path, sizeof(path), "inputs.[%u].gpio", i);
                check_line(reader, &lines, path, &board->inputs[i].gpio);
                config_check_label(reader, "inputs", i);
        }
}

static unsigned channels_of(const struct board_settings *board, enum adc_use use) {
        return use == ADC_TEMPERATURES ? board->temperature_sensors.channels
                                       : 1U << board_adc(board, use)->channel;
}

static bool on_i2c(const struct adc_settings *adc) {
        return adc_driver_at(adc->driver)->bus == BUS_I2C;
}

static void check_sharing(struct reader *reader, const struct board_settings *board, enum adc_use use,
                          enum adc_use other) {
        const struct adc_settings *one = board_adc(board, use), *two = board_adc(board, other);

        if (!two || strcmp(adc_label(one), adc_label(two)) != 0 ||
            (on_i2c(one) && on_i2c(two) && one->address != two->address))
                return;
        if (!adc_same_chip(one, two) || (channels_of(board, use) & channels_of(board, other)))
                reader_error(reader, adc_paths[use],
                             "%s is the same input as %s; give each a channel or a chip of its own",
                             adc_paths[use], adc_paths[other]);
        else if (one->reference_v != two->reference_v)
                reader_error(reader, adc_paths[use],
                             "%s is the same chip as %s, so it has the same reference_v", adc_paths[use],
                             adc_paths[other]);
}

static void check_devices(struct reader *reader, const struct board_settings *board) {
        for (enum adc_use use = 0; use < ADC_USES; use++) {
                const struct adc_settings *adc = board_adc(board, use);

                if (!adc || !reader_is_sound(reader, adc_paths[use]))
                        continue;
                if (strcmp(adc_label(adc), board->frontend.device) == 0)
                        reader_error(reader, adc_paths[use],
                                     "%s.device is the same as frontend.device; each chip needs a chip "
                                     "select of its own",
                                     adc_paths[use]);
                if (strcmp(adc_label(adc), board->protector.device) == 0 &&
                    (!on_i2c(adc) || adc->address == board->protector.address))
                        reader_error(reader, adc_paths[use], "%s has the protector's device and address",
                                     adc_paths[use]);
                for (enum adc_use other = 0; other < use && reader_is_sound(reader, adc_paths[use]); other++)
                        check_sharing(reader, board, use, other);
        }
}

static bool serves_any_switch(enum board_line line) {
        return line == LINE_HEARTBEAT || line == LINE_INTERLOCK || line == LINE_PRECHARGE_COIL;
}

static void check_precharge(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        bool wanted = config->pack.switches.precharge.present,
             has_line = board->lines[LINE_PRECHARGE_COIL].present;

        /* check_board.c asks the protector whether it can. */
        if (board->protector.fets.predischarge_ms > 0)
                return;
        if (wanted != has_line)
                reader_error(
                        reader, "switches.precharge",
                        "switches.precharge and switches.precharge_gpio go together; give both or neither");
        else if (wanted && !board->protector.present && !board->load_voltage_sensor.present)
                reader_error(reader, "switches.precharge",
                             "the precharge cannot be checked; add a load_voltage_sensor group, or a "
                             "protector with its PACK pin on the load");
}

static void check_switches(struct reader *reader, const struct config *config) {
        const struct board_settings *board = &config->board;
        bool contactors = board->switch_driver == SWITCHES_CONTACTORS;

        if (!contactors && !board->protector.present && reader_is_sound(reader, "protector"))
                reader_error(reader, "switches.driver",
                             "switches.driver = \"protector\" needs a protector group");
        if (contactors && board->on_stop == STOP_HOLD)
                reader_error(
                        reader, "switches.on_stop",
                        "on_stop = \"hold\" needs the protector's FETs: nothing would switch a contactor off "
                        "once bmsd has stopped; use \"open\"");
        if (contactors && !board->lines[LINE_DISCHARGE_COIL].present && reader_is_sound(reader, "switches"))
                reader_error(reader, "switches.driver",
                             "contactors need switches.discharge_gpio, and switches.charge_gpio too if there "
                             "are two");
        if (board_has_single_contactor(board) && board->lines[LINE_CHARGE_FEEDBACK].present)
                reader_error(reader, "switches.charge_feedback_gpio",
                             "one contactor has one feedback line; remove switches.charge_feedback_gpio, or "
                             "add switches.charge_gpio");
        for (enum board_line line = 0; line < LINE_COUNT; line++) {
                bool present = board->lines[line].present;

                if (!contactors && present && !serves_any_switch(line))
                        reader_error(reader, line_paths[line], "%s needs switches.driver = \"contactors\"",
                                     line_paths[line]);
        }
        if (contactors && config->pack.switches.parallel_fets)
                reader_error(reader, "switches.parallel_fets",
                             "switches.parallel_fets needs switches.driver = \"protector\"");
        check_precharge(reader, config);
}

void config_check_wiring(struct reader *reader, const struct config *config) {
        check_drivers(reader, &config->board);
        check_lines(reader, &config->board);
        check_devices(reader, &config->board);
        if (reader_is_sound(reader, "switches.driver"))
                check_switches(reader, config);
}
