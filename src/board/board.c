#include "board/board.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Noise moves the last bit of a live 16-bit reading. */
#define STUCK_SCANS 10
#define BALANCER_SETTLE_US (10 * US_PER_MS)

struct board {
        struct board_settings *settings;
        unsigned cells, sensors;
        struct frontend *frontend;
        struct frontend_reach reach;
        struct protector *protector;
        struct protector_role role;
        struct gpio *alert;
        struct adc chips[ADC_USES], *adc[ADC_USES];
        struct lines lines;
        struct balancer balancer;
        struct io *io;
        int64_t acted_at_us;
        double idle_s; /* from then until this scan began */
        bool balancing, balancer_failed;
        double bleed_duty;

        struct chip_health health[PART_COUNT];
        bool failed[PART_COUNT];
        bool outputs_failed; /* when the last scan acted */
        double previous_cell_v[MAX_CELLS];
        unsigned unchanged_scans;
};

unsigned board_sensor_count(const struct board_settings *settings, unsigned cells) {
        return frontend_reach(&settings->frontend, cells).sensors +
               input_count(settings->protector.thermistors) +
               input_count(settings->temperature_sensors.channels);
}

const struct adc_settings *board_adc(const struct board_settings *settings, enum adc_use use) {
        const struct adc_settings *inputs[ADC_USES] = { &settings->frontend.adc,
                                                        &settings->current_sensor.adc,
                                                        &settings->load_voltage_sensor.adc,
                                                        &settings->temperature_sensors.adc };

        return adc_label(inputs[use])[0] ? inputs[use] : NULL;
}

enum board_part board_bleeder(const struct board_settings *settings, unsigned cells) {
        if (frontend_reach(&settings->frontend, cells).bleeds)
                return PART_FRONTEND;
        return settings->protector.present ? PART_PROTECTOR : PART_COUNT;
}

int64_t board_settle_us(const struct board_settings *settings, unsigned cells) {
        if (!settings->balancer.pwm.present)
                return 0;
        if (settings->balancer.settle_ms > 0)
                return settings->balancer.settle_ms * US_PER_MS;
        return settings->protector.present ? protector_driver_at(settings->protector.driver)
                                                     ->reach(&settings->protector, cells)
                                                     .refresh_us
                                           : BALANCER_SETTLE_US;
}

static int open_adc(struct board *board, struct io *io, enum adc_use use) {
        const struct adc_settings *input = board_adc(board->settings, use);

        for (enum adc_use earlier = 0; input && earlier < use; earlier++)
                if (board->adc[earlier] && adc_same_chip(input, board_adc(board->settings, earlier)))
                        board->adc[use] = board->adc[earlier];
        if (!input || board->adc[use])
                return 0;
        board->adc[use] = &board->chips[use];
        return adc_open(board->adc[use], io, input,
                        &board->health[use == ADC_FRONTEND ? PART_FRONTEND : PART_SENSORS]);
}

/* The buses come first, so that a second bmsd is turned away before it requests an output. */
static int open_parts(struct board *board, struct io *io) {
        const struct board_settings *settings = board->settings;
        struct chip_health *health = board->health;
        int r = 0;

        for (enum adc_use use = 0; r == 0 && use < ADC_USES; use++)
                r = open_adc(board, io, use);
        if (r == 0 && settings->protector.present)
                r = protector_driver_at(settings->protector.driver)
                            ->open(io, &settings->protector, board->cells, &health[PART_PROTECTOR],
                                   &board->protector);

        const struct frontend_context context = { io, &settings->frontend, board->cells,
                                                  board->adc[ADC_FRONTEND], &health[PART_FRONTEND] };
        if (r == 0 && settings->frontend.present)
                r = frontend_driver_at(settings->frontend.driver)->open(&context, &board->frontend);
        if (r == 0)
                r = gpio_open(io, &settings->protector.alert_gpio, GPIO_EDGE, &board->alert);
        if (r == 0)
                r = balancer_open(&board->balancer, io, &settings->balancer, &health[PART_BALANCER]);
        return r < 0 ? r : lines_open(&board->lines, io, settings->lines, &health[PART_LINES]);
}

int board_open(struct io *io, struct board_settings *settings, unsigned cells, struct board **ret,
               struct chip_problem *ret_problem) {
        struct board *board = calloc(1, sizeof(*board));

        *ret_problem = (struct chip_problem){ .error = -ENOMEM, .device = "the board" };
        if (!board)
                return -ENOMEM;
        board->settings = settings;
        board->io = io;
        board->acted_at_us = io_now_us(io);
        board->cells = cells;
        board->sensors = board_sensor_count(settings, cells);
        board->reach = frontend_reach(&settings->frontend, cells);
        board->role = (struct protector_role){ .first_sensor = board->reach.sensors,
                                               .measures_current = !settings->current_sensor.present };

        board->bleed_duty = board_bleeder(settings, cells) == PART_PROTECTOR
                                    ? protector_driver_at(settings->protector.driver)
                                              ->reach(&settings->protector, cells)
                                              .bleed_duty
                                    : 1;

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
        balancer_close(&board->balancer);
        gpio_close(board->alert);
        if (board->frontend)
                board->frontend->driver->close(board->frontend);
        if (board->protector)
                board->protector->driver->close(board->protector);
        for (enum adc_use use = 0; use < ADC_USES; use++)
                adc_close(&board->chips[use]);
        free(board);
}

void board_update(struct board *board, const struct board_settings *settings) {
        struct protector_settings *protector = &board->settings->protector;

        memcpy(protector->limits, settings->protector.limits, sizeof(protector->limits));
        protector->host_watchdog_s = settings->protector.host_watchdog_s;
        if (board->protector)
                board->protector->driver->settings_changed(board->protector);
}

const double *board_hard_limits(const struct board *board) {
        return board->protector ? board->protector->driver->applied_limits(board->protector) : NULL;
}

static int note(struct board *board, enum board_part part, int result) {
        /* A chip that is restarting has no readings, but no problem to report either. */
        if (result < 0 && result != -EAGAIN)
                board->failed[part] = true;
        return result;
}

void board_begin(struct board *board, struct measurement *measurement) {
        measurement_reset(measurement, board->cells, board->sensors);
        board->balancer_failed = board->failed[PART_BALANCER];
        memset(board->failed, 0, sizeof(board->failed));
        board->idle_s = seconds_from_us(io_now_us(board->io) - board->acted_at_us);
}

static bool has_frozen(struct board *board, const struct measurement *measurement) {
        bool unchanged = board->reach.noisy;

        for (unsigned i = 0; i < board->cells; i++) {
                unchanged = unchanged && measurement->cell_v[i] == board->previous_cell_v[i];
                board->previous_cell_v[i] = measurement->cell_v[i];
        }
        if (!unchanged)
                board->unchanged_scans = 0;
        else if (board->unchanged_scans < STUCK_SCANS)
                board->unchanged_scans++;
        return board->unchanged_scans == STUCK_SCANS;
}

/* A bus that reads all ones or all zeros puts every cell at one end of the range. */
static int check_range(struct board *board, struct measurement *measurement) {
        const struct frontend_settings *settings = &board->settings->frontend;
        unsigned at_floor = 0, at_full_scale = 0;

        measurement->cell_floor_v = board->reach.lowest_cell_v;
        measurement->cell_full_scale_v = board->reach.highest_cell_v;
        for (unsigned i = 0; i < board->cells; i++) {
                measurement->cell_v[i] = clamp(measurement->cell_v[i], board->reach.lowest_cell_v,
                                               board->reach.highest_cell_v);
                at_floor += measurement->cell_v[i] == board->reach.lowest_cell_v;
                at_full_scale += measurement->cell_v[i] == board->reach.highest_cell_v;
        }
        if (at_floor < board->cells && at_full_scale < board->cells)
                return 0;
        return chip_fail(
                &board->health[PART_FRONTEND], -ERANGE,
                board->adc[ADC_FRONTEND] ? adc_label(&settings->adc) : settings->device,
                "every cell reads at one end of the range: check MISO, the chip select and the supply");
}

int64_t board_sample(struct board *board, struct measurement *measurement) {
        if (board->balancing) {
                board->balancing = false;
                note(board, PART_BALANCER, balancer_pause(&board->balancer));
                return board_settle_us(board->settings, board->cells);
        }

        int r = board->frontend ? board->frontend->driver->measure(board->frontend, measurement) : 0;

        if (r > 0 || !board->frontend)
                return r;
        if (r == 0)
                r = check_range(board, measurement);
        if (note(board, PART_FRONTEND, r) == 0 && !has_frozen(board, measurement))
                return 0;

        /* What a scan read before it failed cannot be trusted either. */
        struct chip_trips trips = measurement->trips;
        measurement_reset(measurement, board->cells, board->sensors);
        measurement->trips = trips;
        measurement->observed = FAULT_BIT(r < 0 ? FAULT_FRONTEND_LOST : FAULT_MEASUREMENT_STUCK);
        return 0;
}

/* After one blocked call the rest are skipped, since they are likely to share its bus. */
static void read_sensors(struct board *board, struct measurement *measurement) {
        const struct board_settings *settings = board->settings;
        struct chip_health *health = &board->health[PART_SENSORS];
        int r = 0;

        if (board->adc[ADC_CURRENT])
                r = note(board, PART_SENSORS,
                         analog_sensor_read(&settings->current_sensor, board->adc[ADC_CURRENT], health,
                                            &measurement->current_a));
        if (r == -ERANGE) {
                measurement->current_bound_a = measurement->current_a;
                measurement->current_a = NAN;
        }
        if (board->adc[ADC_LOAD_VOLTAGE])
                measurement->load_v = NAN;
        if (board->adc[ADC_LOAD_VOLTAGE] && r != -ETIMEDOUT)
                r = note(board, PART_SENSORS,
                         analog_sensor_read(&settings->load_voltage_sensor, board->adc[ADC_LOAD_VOLTAGE],
                                            health, &measurement->load_v));
        if (r == -ERANGE && board->adc[ADC_LOAD_VOLTAGE])
                measurement->load_v = NAN;
        if (board->adc[ADC_TEMPERATURES] && r != -ETIMEDOUT)
                note(board, PART_SENSORS,
                     temperature_sensors_read(&settings->temperature_sensors, board->adc[ADC_TEMPERATURES],
                                              health, measurement,
                                              board->sensors -
                                                      input_count(settings->temperature_sensors.channels)));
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
        measurement->balancing_s = board->balancer_failed ? 0 : board->idle_s;
        measurement->bleeding_s =
                board->reach.bleeds
                        ? board->idle_s
                        : board->bleed_duty * seconds_from_us(io_now_us(board->io) - board->acted_at_us);
        if (board->balancer_failed)
                measurement->observed |= FAULT_BIT(FAULT_BALANCER_LOST);
        read_sensors(board, measurement);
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

void board_switch(struct board *board, const struct pack *pack) {
        const struct switching *switching = &pack->switching;
        enum switch_command fets[PATH_COUNT] = { switching->command[PATH_CHARGE],
                                                 switching->command[PATH_DISCHARGE] };

        /* Contactors first: they must not wait for a stalled I2C bus. */
        board->outputs_failed = note(board, PART_LINES, lines_drive(&board->lines, switching)) < 0;
        if (pack->active.frequency_hz == 0)
                note(board, PART_BALANCER, balancer_run(&board->balancer, 0));
        /* FETs in series with the contactors have to pass the precharge current. */
        if (switching->precharge)
                fets[PATH_DISCHARGE] = SWITCH_CLOSE;
        if (board->protector)
                note(board, PART_PROTECTOR, board->protector->driver->drive(board->protector, fets));
}

void board_act(struct board *board, const struct pack *pack) {
        struct protector *protector = board->protector;

        board_switch(board, pack);
        board->balancing = pack->active.frequency_hz > 0;
        if (board->balancing)
                note(board, PART_BALANCER, balancer_run(&board->balancer, pack->active.frequency_hz));
        if (board->reach.bleeds)
                note(board, PART_FRONTEND,
                     board->frontend->driver->bleed(board->frontend, pack->balancing.bleeding));
        else if (protector)
                note(board, PART_PROTECTOR, protector->driver->bleed(protector, pack->balancing.bleeding));
        if (protector && pack->protection.release_chip_latch)
                note(board, PART_PROTECTOR,
                     protector->driver->release_latch(protector, pack->protection.release_chip_latch));
        if (note(board, PART_LINES, lines_beat(&board->lines)) < 0)
                board->outputs_failed = true;
        board->acted_at_us = io_now_us(board->io);
}

int board_stop(struct board *board, enum stop_policy policy) {
        const struct switching open = { .command = { SWITCH_OPEN, SWITCH_OPEN } };

        memset(board->failed, 0, sizeof(board->failed));
        note(board, PART_LINES, lines_drive(&board->lines, &open));
        note(board, PART_BALANCER, balancer_run(&board->balancer, 0));
        if (board->reach.bleeds)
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
