/* All the chips and lines of one board, as one thing that measures and acts. */
#pragma once

#include "board/analog_sensor.h"
#include "board/balancer.h"
#include "board/input_lines.h"
#include "board/lines.h"
#include "board/output_lines.h"
#include "board/sensor_list.h"
#include "chips/frontend.h"
#include "chips/protector.h"

enum switch_driver {
        SWITCHES_PROTECTOR,
        SWITCHES_CONTACTORS
};

enum stop_policy {
        STOP_OPEN,
        STOP_HOLD
};

enum host_supply {
        HOST_SEPARATE,
        HOST_ON_LOAD,
        HOST_ON_LOAD_OR_CHARGER
};

struct board_settings {
        struct frontend_settings frontend;
        struct protector_settings protector;
        struct analog_sensor_settings current_sensor, second_current_sensor, load_voltage_sensor;
        struct temperature_sensor_settings temperature_sensors;
        struct sensor_entry sensors[MAX_SENSORS];
        struct balancer_settings balancer;
        unsigned switch_driver;
        unsigned on_stop;
        unsigned host_supply; /* only the config check needs it */
        struct gpio_settings lines[LINE_COUNT];
        struct output_entry outputs[MAX_OUTPUTS];
        struct input_entry inputs[MAX_ALARM_INPUTS];
};

enum board_part {
        PART_FRONTEND,
        PART_PROTECTOR,
        PART_SENSORS,
        PART_LINES,
        PART_BALANCER,
        PART_PROBES,
        PART_COUNT
};

enum adc_use {
        ADC_FRONTEND,
        ADC_CURRENT,
        ADC_SECOND_CURRENT,
        ADC_LOAD_VOLTAGE,
        ADC_TEMPERATURES,
        ADC_USES
};

struct board;

/* The temperature sensors are the thermistors, and then the probes. */
unsigned board_thermistor_count(const struct board_settings *settings, unsigned cells);
unsigned board_sensor_count(const struct board_settings *settings, unsigned cells);
const struct sensor_entry *board_sensor(const struct board_settings *settings, unsigned cells,
                                        unsigned index);

/* NULL if the board has no ADC for that. */
const struct adc_settings *board_adc(const struct board_settings *settings, enum adc_use use);
/* The same, but with the defaults in place of NULL. */
const struct adc_settings *board_adc_settings(const struct board_settings *settings, enum adc_use use);
/* The group of the config that holds that ADC. */
const char *board_adc_group(enum adc_use use);

/* The part that bleeds the cells; PART_COUNT if none can. */
enum board_part board_bleeder(const struct board_settings *settings, unsigned cells);

/* The board must have a protector. */
struct protector_capabilities board_protector_capabilities(const struct board_settings *settings,
                                                           unsigned cells);

/* It serves both directions, and has the discharge path's lines. */
bool board_has_single_contactor(const struct board_settings *settings);

/* The most discharge current that an analogue sensor can show; infinite without one. */
double board_sensor_range_a(const struct board_settings *settings);
/* What whichever sensor measures the current is likely to read with none; 0 if that is not known. */
double board_usual_current_offset_a(const struct board_settings *settings);

/* The second may be the protector. */
bool board_has_two_current_sensors(const struct board_settings *settings);

bool board_measures_load(const struct board_settings *settings, unsigned cells);

/* How long the balancer must have been paused before the cells read true. */
int64_t board_settle_us(const struct board_settings *settings, unsigned cells);

/* Claims the devices and commands nothing. settings must outlive the board, and board_update() writes to it.
 * On failure, *ret_problem says which device and why. */
int board_open(struct io *io, struct board_settings *settings, unsigned cells, struct board **ret,
               struct chip_problem *ret_problem);
void board_close(struct board *board);

/* Until this is called, a scan takes all the time that it can use. */
void board_set_interval(struct board *board, int64_t interval_us);

/* Only what the config marks as reloadable may differ from the settings in force. */
void board_update(struct board *board, const struct board_settings *settings);

/* What the protector was last set to, by enum hard_limit; NULL without one. */
const double *board_hard_limits(const struct board *board);

/* A scan is board_begin(), then board_sample() until it returns 0 instead of microseconds to wait,
 * then board_finish(). Failures show as missing readings and observed faults. */
void board_begin(struct board *board, struct measurement *measurement);
int64_t board_sample(struct board *board, struct measurement *measurement);
void board_finish(struct board *board, struct measurement *measurement);

/* In place of board_finish(), for a look that programs nothing. Returns whether the protector holds its
 * settings. */
bool board_inspect(struct board *board, struct measurement *measurement);

/* For a single look: waits until each probe has answered, or has had its time. */
void board_await_probes(struct board *board);

/* The protector's ALERT line, or NULL. */
struct gpio *board_alert(struct board *board);
int board_read_trips(struct board *board, struct chip_trips *trips);

/* Commands the switches and the outputs, and stops the balancer if it is to stop; board_act() does that and
 * all the rest that a scan decided. */
void board_switch(struct board *board, const struct commands *commands);
void board_act(struct board *board, const struct commands *commands);

/* Ends all balancing, puts the outputs into their safe states, and applies the stop policy. */
int board_stop(struct board *board, enum stop_policy policy);

/* Its problem is why the part failed in the last scan or stop, or else its notice. */
struct chip_health board_health(const struct board *board, enum board_part part);
