/* A configured board, emulated on a modelled pack. Simulated time passes only inside its io calls. */
#pragma once

#include "sim/chips/adc_emulator.h"
#include "sim/chips/balancer_emulator.h"
#include "sim/one_wire.h"
#include "sim/pulses.h"

#define SIM_MAX_DEVICES (ADC_USES + 1)

/* The first pins are those of enum board_line. */
enum sim_pin {
        PIN_ALERT = LINE_COUNT,
        PIN_BALANCER,
        PIN_FIRST_OUTPUT,
        PIN_FIRST_INPUT = PIN_FIRST_OUTPUT + MAX_OUTPUTS,
        PIN_FIRST_OF_CHIPS = PIN_FIRST_INPUT + MAX_ALARM_INPUTS,
        MAX_PINS = PIN_FIRST_OF_CHIPS + 2 * MAX_CHIP_LINES,
};

struct sim_spi {
        struct spi spi;
        struct simulator *simulator;
        const char *device;
        struct spi_target *target;
        unsigned mode, speed_hz;
        bool clock_rests_high; /* as the last frame on its bus left it */
        bool claimed;
};

struct sim_i2c {
        struct i2c i2c;
        struct simulator *simulator;
        const char *device;
        struct i2c_target *target;
        unsigned address, speed_hz;
        bool claimed;
};

struct sim_iio {
        struct iio iio;
        struct simulator *simulator;
        struct adc_emulator *adc;
};

struct sim_pwm {
        struct pwm pwm;
        struct simulator *simulator;
        bool inverted;
        uint32_t held_period_ns; /* the last that it ran at, until it is unexported */
};

struct sim_gpio {
        struct gpio gpio;
        struct simulator *simulator;
        const struct gpio_settings *settings;
        const struct chip_socket *socket; /* of the chip whose input it is, or NULL */
        unsigned pin;
        bool is_output, active;
        bool is_inverted; /* it was requested with the other polarity than it is wired for */
        int64_t changed_at_us;
};

struct sim_current_sensor {
        const struct plant *plant;
        const struct analog_sensor_settings *settings;
        enum defect dead, stuck;
};

struct simulator {
        struct io io;
        struct board_settings board;
        struct plant plant;

        /* A part that the board does not have has no plant. */
        struct chip_socket frontend, protector;
        struct balancer_emulator balancer;
        struct adc_emulator adcs[ADC_USES];
        struct sim_current_sensor current_sensor, second_current_sensor;

        struct one_wire one_wire;
        struct sim_spi spi[SIM_MAX_DEVICES];
        struct sim_i2c i2c[SIM_MAX_DEVICES];
        struct sim_iio iio[ADC_USES];
        struct sim_pwm pwm[2];
        unsigned adc_count, spi_count, i2c_count, pin_count;
        struct sim_gpio gpio[MAX_PINS];
        bool alert_edge;

        const struct scenario *scenario;
        size_t next_step;
        int64_t lap_start_us;
        struct pulses pulses;
        unsigned host_actions; /* bit n: that enum host_action waits to be taken */
        const struct cell_log *log;
        int64_t next_tick_us;
        int64_t wall_offset_ms;

        /* If set: called after every tick of the physics, and after every wait. */
        void (*on_tick)(void *context);
        void (*on_waited)(void *context);
        void *context;

        max_align_t chip_memory[]; /* of the two sockets */
};

/* scenario and log, which may be NULL, must outlive it. Release it with free(). Logs why it returns NULL. */
struct simulator *simulator_new(const struct pack_settings *pack, const struct board_settings *board,
                                const struct scenario *scenario, const struct cell_log *log, int64_t wall_ms);

/* The action must have passed sim_action_problem(). */
void simulator_apply(struct simulator *simulator, const struct sim_action *action);

/* The next that the scenario has asked for, or HOST_ACTION_COUNT. */
enum host_action simulator_take_host_action(struct simulator *simulator);

bool simulator_output_is_on(const struct simulator *simulator, unsigned index);

void simulator_advance(struct simulator *simulator, int64_t duration_us);

/* Shared with wiring.c, and with buses.c, which implements the io tables. */
void simulator_wire(struct simulator *simulator, const struct pack_settings *pack);
size_t simulator_chip_bytes(const struct board_settings *board);
extern const struct io_ops simulator_io_ops;
void simulator_update_switches(struct simulator *simulator);

/* host.c: what the scenario's host_model does to the buses and lines. */

/* Returns whether the frame gets a clock edge too many. */
bool host_takes_spi_frame(struct sim_spi *bus);
/* Returns false if it refuses the period. */
bool host_takes_pwm_period(struct sim_pwm *channel, uint32_t period_ns);
/* Of an output that is released. */
bool host_leaves_active(const struct sim_gpio *line);
/* Whether an input reads active whatever is wired to it does. */
bool host_holds_active(const struct sim_gpio *line);
