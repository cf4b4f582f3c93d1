/* Refuses a list of temperature sensors that does not fit the board. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/tables.h"

static const char *name_at(const struct reader *reader, const char *list, unsigned index) {
        const config_setting_t *items = config_setting_get_member(config_root_setting(&reader->tree), list);
        const char *name = NULL;

        config_setting_lookup_string(config_setting_get_elem(items, index), "name", &name);
        return name;
}

static bool has_control_character(const char *text) {
        for (const unsigned char *byte = (const unsigned char *) text; *byte; byte++)
                if (*byte < ' ' || *byte == 0x7F)
                        return true;
        return false;
}

void config_check_label(struct reader *reader, const char *list, unsigned index) {
        const char *name = name_at(reader, list, index);
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "%s.[%u].name", list, index);
        if (!name || !reader_is_sound(reader, path))
                return;
        if (has_control_character(name)) {
                reader_error(reader, path, "%s must be one line, with no control characters", path);
                return;
        }
        for (unsigned earlier = 0; earlier < index; earlier++) {
                const char *taken = name_at(reader, list, earlier);

                if (taken && strcmp(taken, name) == 0) {
                        reader_error(reader, path, "%s is also the name of %s.[%u]; give each its own", path,
                                     list, earlier);
                        return;
                }
        }
}

/* Such a chip holds its thermistors to the cells' limits, whatever bmsd takes them for. */
static bool is_judged_by_protector(const struct config *config, unsigned number) {
        const struct board_settings *board = &config->board;
        unsigned before = frontend_capabilities(&board->frontend, config->pack.cells).sensors;

        if (number <= before || number > before + input_count(board->protector.thermistors))
                return false;
        if (!extremes_of(board->protector.limits, HARD_LIMIT_COUNT).complete)
                return false;
        return !isnan(board_protector_capabilities(board, config->pack.cells)
                              .limits[HARD_CHARGE_OVERTEMPERATURE_C]);
}

static void check_identity(struct reader *reader, const struct config *config,
                           const struct sensor_entry *sensor, const char *path) {
        unsigned thermistors = board_thermistor_count(&config->board, config->pack.cells);
        bool is_probe = sensor->serial[0] != '\0';

        if (is_probe == (sensor->number > 0))
                reader_error(reader, path,
                             "%s needs either the number of a thermistor, or the serial of a probe", path);
        else if (is_probe && !probes_is_serial(sensor->serial))
                reader_error(
                        reader, path,
                        "%s.serial must be as ls /sys/bus/w1/devices lists it: 28- and twelve digits from 0 "
                        "to f",
                        path);
        else if (sensor->number > thermistors)
                reader_error(reader, path, "%s.number = %u is beyond the %u thermistors of this board", path,
                             sensor->number, thermistors);
        else if (sensor->role != ROLE_CELL && is_judged_by_protector(config, sensor->number))
                reader_error(
                        reader, path,
                        "%s: the protector holds sensor %u to the cells' limits, so it must be on a cell",
                        path, sensor->number);
}

static void check_entry(struct reader *reader, const struct config *config, unsigned index) {
        const struct sensor_entry *list = config->board.sensors, *sensor = &list[index];
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "sensors.[%u]", index);
        if (reader_is_sound(reader, path))
                check_identity(reader, config, sensor, path);
        for (unsigned earlier = 0; earlier < index && reader_is_sound(reader, path); earlier++)
                if (list[earlier].number == sensor->number &&
                    strcmp(list[earlier].serial, sensor->serial) == 0)
                        reader_error(reader, path, "%s is the same sensor as sensors.[%u]; list each once",
                                     path, earlier);
        config_check_label(reader, "sensors", index);
}

static bool has_sensor_on_a_cell(const struct config *config) {
        for (unsigned i = 0; i < board_sensor_count(&config->board, config->pack.cells); i++)
                if (board_sensor(&config->board, config->pack.cells, i)->role == ROLE_CELL)
                        return true;
        return false;
}

void config_check_sensor_list(struct reader *reader, const struct config *config) {
        const struct sensor_entry *list = config->board.sensors;

        for (unsigned i = 0; i < MAX_SENSORS && list[i].present; i++)
                check_entry(reader, config, i);
        if (!reader_is_sound(reader, "sensors"))
                return;
        if (sensor_list_probes(list) > MAX_PROBES)
                reader_error(
                        reader, "sensors",
                        "sensors has %u probes, and more than %d would be too slow, since they take turns",
                        sensor_list_probes(list), MAX_PROBES);
        if (list[0].present && !has_sensor_on_a_cell(config))
                reader_error(reader, "sensors",
                             "no sensor is on a cell, so the cells' temperature limits can never be seen; "
                             "give one "
                             "role = \"cell\"");
}
