/* Every setting of bmsd.conf, with its range and default, is in one tree of tables: config_table.c has
 * the root, and the files named below its branches. man/bmsd.conf.5 explains each setting. */
#pragma once

#include "config/config.h"

#define NAMES(function, ...)                                                                                 \
        static const char *function(unsigned index) {                                                        \
                static const char *const names[] = { __VA_ARGS__ };                                          \
                return index < COUNT_OF(names) ? names[index] : NULL;                                        \
        }

#define NAMES_FROM(function, at)                                                                             \
        static const char *function(unsigned index) {                                                        \
                return at(index) ? at(index)->name : NULL;                                                   \
        }

#define DAY_S 86400
#define MAX_DELAY_MS 600000
#define PART (NOTES_PRESENCE | NEEDS_RESTART)

/* config.c: for a setting that is still NaN. */
void config_default_to(double *setting, double value);

/* board_table.c */
extern const struct setting frontend_table[], protector_table[], current_sensor_table[],
        load_voltage_sensor_table[], input_table[], temperature_sensors_table[], sensor_table[], adc_table[],
        gpio_table[], switches_table[];
const char *host_supply_name(unsigned index);
void board_set_defaults(struct board_settings *board);

/* pack_table.c and protection_table.c. NaN stands for a default that config.c derives from other settings. */
extern const struct setting pack_table[], protection_table[], limits_table[], soc_table[];
void pack_set_defaults(struct pack_settings *pack);

/* balancing_table.c */
extern const struct setting balancing_table[], active_balancer_table[];
void balancing_set_defaults(struct pack_settings *pack);
void config_check_balancer(struct reader *reader, const struct config *config);

/* outputs_table.c. The levels are checked only if the rest of the config has no error. */
extern const struct setting output_table[];
const struct chip_keys *output_rule_keys(unsigned rule); /* NULL past the last */
void outputs_set_defaults(struct board_settings *board);
void config_settle_outputs(struct reader *reader, struct config *config, bool board_is_sound);

/* history_table.c */
extern const struct setting history_table[];
void history_set_defaults(struct history_settings *history);

/* check_wiring.c */
extern const char *const adc_paths[ADC_USES];
void config_check_wiring(struct reader *reader, const struct config *config);
/* The first setting of that table chooses which of the others a group needs or takes. */
void config_check_keys(struct reader *reader, const char *group, const struct setting *table,
                       const char *chosen, struct chip_keys keys, const char *common);
const char *config_line_path(const struct reader *reader, enum board_line line);

/* check_board.c. The first refuses each trip level of those faults that a sensor's range leaves out. */
void config_check_visible(struct reader *reader, const struct config *config, fault_set faults, double low,
                          double high, const char *why);
void config_check_thermistor(struct reader *reader, const struct config *config,
                             const struct thermistor_settings *thermistor, struct thermistor_window window,
                             const char *why);

/* check_sensors.c. The first returns the time that they add to a scan, and the second takes the whole scan's.
 */
int64_t config_check_sensors(struct reader *reader, const struct config *config);
void config_check_ripple(struct reader *reader, const struct config *config, int64_t scan_us);

/* check_sensor_list.c */
void config_check_sensor_list(struct reader *reader, const struct config *config);
/* Refuses the name of an item of a list if it cannot be shown on one line, or an earlier item has it. */
void config_check_label(struct reader *reader, const char *list, unsigned index);

/* check_host.c; only for a config with no error. */
void config_check_host(struct reader *reader, const struct board_settings *board);
