#include "chips/board.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

struct board {
        struct board_settings *settings;
        unsigned cells, sensors;
        struct frontend *frontend;
        struct protector *protector;
        struct protector_role role;
        struct gpio *alert;
        struct adc *current_adc, *load_voltage_adc;
        struct lines lines;
        struct chip_health health[PART_COUNT];
        bool failed[PART_COUNT];
        bool outputs_failed; /* when the last scan acted */
};

static unsigned frontend_sensor_count(const struct frontend_settings *frontend, unsigned cells) {
        return frontend->present ? frontend_driver_at(frontend->driver)->reach(frontend, cells).sensors : 0;
}

unsigned board_sensor_count(const struct board_settings *settings, unsigned cells) {
        return frontend_sensor_count(&settings->frontend, cells) +
               input_count(settings->protector.thermistors);
}

/* The protector comes first, so that a second bmsd is turned away before it requests an output. */
static int open_parts(struct board *board, struct io *io) {
        const struct board_settings *settings = board->settings;
        struct chip_health *health = board->health;
        int r = 0;

        if (settings->protector.present)
                r = protector_driver_at(settings->protector.driver)
                            ->open(io, &settings->protector, board->cells, &health[PART_PROTECTOR],
                                   &board->protector);
        if (r == 0 && settings->frontend.present)
                r = frontend_driver_at(settings->frontend.driver)
                            ->open(io, &settings->frontend, board->cells, &health[PART_FRONTEND],
                                   &board->frontend);
        if (r == 0 && settings->current_sensor.present)
                r = adc_open(io, &settings->current_sensor.adc, &health[PART_SENSORS], &board->current_adc);
        if (r == 0 && settings->load_voltage_sensor.present)
                r = adc_open(io, &settings->load_voltage_sensor.adc, &health[PART_SENSORS],
                             &board->load_voltage_adc);
        if (r == 0)
                r = gpio_open(io, &settings->protector.alert_gpio, GPIO_EDGE, &board->alert);
        return r < 0 ? r : lines_open(&board->lines, io, settings->lines, &health[PART_LINES]);
}

int board_open(struct io *io, struct board_settings *settings, unsigned cells, struct board **ret,
               struct chip_problem *ret_problem) {
        struct board *board = calloc(1, sizeof(*board));

        *ret_problem = (struct chip_problem){ .error = -ENOMEM, .device = "the board" };
        if (!board)
                return -ENOMEM;
        board->settings = settings;
        board->cells = cells;
        board->sensors = board_sensor_count(settings, cells);
        board->role = (struct protector_role){
                .first_sensor = frontend_sensor_count(&settings->frontend, cells),
                .measures_current = !settings->current_sensor.present,
        };

        int r = open_parts(board, io);
        if (r == 0) {
                *ret = board;
                return 0;
        }
        for (enum board_part part = 0; part < PART_COUNT; part++)
                if (board->health[part].problem.error < 0)
                        *ret_problem = board->health[part].problem;
        board_close(board);
        return r;
}

void board_close(struct board *board) {
        if (!board)
                return;
        lines_close(&board->lines);
        gpio_close(board->alert);
        adc_close(board->load_voltage_adc);
        adc_close(board->current_adc);
        if (board->frontend)
                board->frontend->driver->close(board->frontend);
        if (board->protector)
                board->protector->driver->close(board->protector);
        free(board);
}

void board_update(struct board *board, const struct board_settings *settings) {
        struct protector_settings *protector = &board->settings->protector;

        memcpy(protector->limits, settings->protector.limits, sizeof(protector->limits));
        protector->host_watchdog_s = settings->protector.host_watchdog_s;
        if (board->protector)
                board->protector->driver->settings_changed(board->protector);
}

static int note(struct board *board, enum board_part part, int result) {
        /* A chip that is restarting has no readings, but no problem to report either. */
        if (result < 0 && result != -EAGAIN)
                board->failed[part] = true;
        return result;
}

void board_begin(struct board *board, struct measurement *measurement) {
        measurement_reset(measurement, board->cells, board->sensors);
        memset(board->failed, 0, sizeof(board->failed));
}

int64_t board_sample(struct board *board, struct measurement *measurement) {
        int r = board->frontend ? note(board, PART_FRONTEND,
                                       board->frontend->driver->measure(board->frontend, measurement))
                                : 0;

        if (r < 0)
                measurement->observed |= FAULT_BIT(FAULT_FRONTEND_LOST);
        return r < 0 ? 0 : r;
}

static void read_sensor(struct board *board, const struct analog_sensor_settings *settings, struct adc *adc,
                        double *value) {
        if (!adc)
                return;
        *value = analog_sensor_read(settings, adc, &board->health[PART_SENSORS]);
        if (isnan(*value))
                board->failed[PART_SENSORS] = true;
}

/* Reading ALERT is how a line that was absent at start gets requested once it appears. */
static int check_alert(struct board *board) {
        int r = board->alert ? board->alert->ops->get(board->alert) : 0;

        return r < 0 ? chip_bus_error(&board->health[PART_LINES], r,
                                      gpio_label(&board->settings->protector.alert_gpio), NULL)
                     : 0;
}

static void read_the_rest(struct board *board, struct measurement *measurement) {
        for (unsigned i = 0; !board->frontend && i < board->cells; i++) {
                measurement->cell_v[i] = measurement->witness_cell_v[i];
                measurement->witness_cell_v[i] = NAN;
        }
        read_sensor(board, &board->settings->current_sensor, board->current_adc, &measurement->current_a);
        read_sensor(board, &board->settings->load_voltage_sensor, board->load_voltage_adc,
                    &measurement->load_v);
        note(board, PART_LINES, check_alert(board));
        note(board, PART_LINES, lines_measure(&board->lines, measurement));
        if (board->failed[PART_LINES] || board->outputs_failed)
                measurement->observed |= FAULT_BIT(FAULT_GPIO_LOST);
}

void board_finish(struct board *board, struct measurement *measurement) {
        if (!board->protector)
                measurement->trips.known = true;
        else if (note(board, PART_PROTECTOR,
                      board->protector->driver->measure(board->protector, &board->role, measurement)) < 0)
                measurement->observed |= FAULT_BIT(FAULT_PROTECTOR_LOST);
        read_the_rest(board, measurement);
}

bool board_inspect(struct board *board, struct measurement *measurement) {
        int r = board->protector
                        ? note(board, PART_PROTECTOR,
                               board->protector->driver->inspect(board->protector, &board->role, measurement))
                        : 0;

        read_the_rest(board, measurement);
        return r > 0;
}

struct gpio *board_alert(struct board *board) {
        return board->alert;
}

int board_read_trips(struct board *board, struct chip_trips *trips) {
        return board->protector->driver->read_trips(board->protector, trips);
}

void board_switch(struct board *board, const struct switching *switching) {
        enum switch_command fets[PATH_COUNT] = { switching->command[PATH_CHARGE],
                                                 switching->command[PATH_DISCHARGE] };

        /* Contactors first: they must not wait for a stalled I2C bus. */
        board->outputs_failed = note(board, PART_LINES, lines_drive(&board->lines, switching)) < 0;
        /* FETs in series with the contactors have to pass the precharge current. */
        if (switching->precharge)
                fets[PATH_DISCHARGE] = SWITCH_CLOSE;
        if (board->protector)
                note(board, PART_PROTECTOR, board->protector->driver->drive(board->protector, fets));
}

void board_act(struct board *board, const struct pack *pack) {
        struct protector *protector = board->protector;

        board_switch(board, &pack->switching);
        if (board->frontend)
                note(board, PART_FRONTEND, board->frontend->driver->bleed(board->frontend, pack->bleeding));
        else
                note(board, PART_PROTECTOR, protector->driver->bleed(protector, pack->bleeding));
        if (protector && pack->protection.release_chip_latch)
                note(board, PART_PROTECTOR, protector->driver->release_latch(protector));
        if (note(board, PART_LINES, lines_beat(&board->lines)) < 0)
                board->outputs_failed = true;
}

int board_stop(struct board *board, enum stop_policy policy) {
        const struct switching open = { .command = { SWITCH_OPEN, SWITCH_OPEN } };

        memset(board->failed, 0, sizeof(board->failed));
        note(board, PART_LINES, lines_drive(&board->lines, &open));
        if (board->frontend)
                note(board, PART_FRONTEND, board->frontend->driver->stop(board->frontend));
        if (board->protector)
                note(board, PART_PROTECTOR,
                     board->protector->driver->stop(board->protector, policy == STOP_OPEN));
        for (enum board_part part = 0; part < PART_COUNT; part++)
                if (board->failed[part])
                        return board->health[part].problem.error;
        return 0;
}

struct chip_health board_health(const struct board *board, enum board_part part) {
        struct chip_health health = board->health[part];

        if (!board->failed[part])
                health.problem = (struct chip_problem){ 0 };
        return health;
}
