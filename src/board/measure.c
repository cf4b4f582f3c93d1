/* Takes one scan's readings from every part of the board. */
#include <math.h>
#include <string.h>

#include "board/board_state.h"

/* Noise moves the last bit of a live 16-bit reading. */
#define STUCK_SCANS 10
/* The other sensors and the commands get a tenth of the interval. */
#define RESERVE_FOR_THE_REST 10
#define FRONTEND_FAILURES (FAULT_BIT(FAULT_FRONTEND_LOST) | FAULT_BIT(FAULT_MEASUREMENT_STUCK))

void board_begin(struct board *board, struct measurement *measurement) {
        measurement_reset(measurement, board->cells, board->sensors);
        board->balancer_failed = board->failed[PART_BALANCER];
        memset(board->failed, 0, sizeof(board->failed));
        board->began_us = io_now_us(board->io);
        board->idle_s = seconds_from_us(board->began_us - board->acted_at_us);
        board->frontend_due_us = board->began_us;
        board->first_sample_us = INT64_MAX;
        board->stage = STAGE_SAMPLING;

        int64_t spare_us =
                board->interval_us - board->interval_us / RESERVE_FOR_THE_REST - board->frontend_us;
        ripple_filter_plan(&board->current, spare_us, board->longest_wait_us, board->interval_us);
        if (board->adc[ADC_SECOND_CURRENT])
                ripple_filter_plan(&board->second_current,
                                   spare_us - ripple_filter_length_us(&board->current), 0,
                                   board->interval_us);
        board->longest_wait_us = 0;
}

static bool all_at_one_end(const struct measurement *measurement) {
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);

        return cells.highest <= measurement->cell_floor_v || cells.lowest >= measurement->cell_full_scale_v;
}

static bool has_frozen(struct board *board, const struct measurement *measurement) {
        bool unchanged = board->capabilities.noisy && !all_at_one_end(measurement);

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
        const char *device = board->adc[ADC_FRONTEND] ? adc_label(&settings->adc) : settings->device;

        measurement->cell_floor_v = board->capabilities.lowest_cell_v;
        measurement->cell_full_scale_v = board->capabilities.highest_cell_v;
        for (unsigned i = 0; i < board->cells; i++)
                measurement->cell_v[i] = clamp(measurement->cell_v[i], board->capabilities.lowest_cell_v,
                                               board->capabilities.highest_cell_v);
        if (!all_at_one_end(measurement))
                return 0;
        board_note(board, PART_FRONTEND,
                   chip_fail(&board->health[PART_FRONTEND], -ERANGE, device,
                             "every cell reads at one end of the range: check MISO, the chip select and the "
                             "supply"));
        /* A whole pack can really lie beyond a narrow window. The screening decides. */
        return board->capabilities.lowest_cell_v > 0 ? 0 : -ERANGE;
}

/* What a scan read before it failed cannot be trusted either. What the chip said of itself stays. */
static void discard_readings(struct board *board, struct measurement *measurement, enum fault fault) {
        struct chip_trips trips = measurement->trips;
        bool stack_collapsed = measurement->stack_collapsed, silent = measurement->frontend_silent;

        measurement_reset(measurement, board->cells, board->sensors);
        measurement->trips = trips;
        measurement->stack_collapsed = stack_collapsed;
        measurement->frontend_silent = silent;
        measurement->observed = FAULT_BIT(fault);
}

/* Returns the microseconds to wait before the next step, or 0 after the last. */
static int64_t step_frontend(struct board *board, struct measurement *measurement) {
        if (board->balancing) {
                board->balancing = false;
                board_note(board, PART_BALANCER, balancer_pause(&board->balancer));
                return board_settle_us(board->settings, board->cells);
        }
        if (!board->frontend)
                return 0;

        int r = board->frontend->driver->measure(board->frontend, measurement);
        if (r > 0)
                return r;
        if (r == 0)
                r = check_range(board, measurement);
        if (board_note(board, PART_FRONTEND, r) < 0)
                discard_readings(board, measurement, FAULT_FRONTEND_LOST);
        else if (has_frozen(board, measurement))
                discard_readings(board, measurement, FAULT_MEASUREMENT_STUCK);
        return 0;
}

static void sample_current(struct board *board) {
        board->first_sample_us = INT64_MAX;
        ripple_filter_sample(&board->current, &board->settings->current_sensor, board->adc[ADC_CURRENT],
                             &board->health[PART_SENSORS]);
}

static int64_t current_due_us(const struct board *board) {
        return board->current.taken == 0 ? board->first_sample_us : ripple_filter_due_us(&board->current);
}

/* Where there is time, the current is read after the cells, so that it shows any short that they have seen.
 */
static void advance_frontend(struct board *board, struct measurement *measurement) {
        int64_t wait_us = step_frontend(board, measurement), now_us = io_now_us(board->io);

        if (wait_us == 0) {
                board->frontend_us = now_us - board->began_us;
                board->frontend_due_us = INT64_MAX;
                if (board->adc[ADC_CURRENT])
                        board->first_sample_us = now_us;
                return;
        }
        board->frontend_due_us = now_us + wait_us;
        if (wait_us > board->longest_wait_us)
                board->longest_wait_us = wait_us;
        if (board->adc[ADC_CURRENT])
                board->first_sample_us = ripple_filter_use_wait(&board->current, now_us, wait_us);
}

/* Returns the microseconds to wait, or 0 once the front end and the first current sensor have been read. */
static int64_t sample(struct board *board, struct measurement *measurement) {
        for (;;) {
                int64_t now_us = io_now_us(board->io), current_us = current_due_us(board);
                int64_t next_us = current_us < board->frontend_due_us ? current_us : board->frontend_due_us;

                if (next_us == INT64_MAX)
                        return 0;
                if (next_us > now_us)
                        return next_us - now_us;
                if (next_us == current_us)
                        sample_current(board);
                else
                        advance_frontend(board, measurement);
        }
}

static int64_t sample_second_current(struct board *board) {
        struct ripple_filter *filter = &board->second_current;

        /* It is likely to share a bus that has just blocked. */
        if (!board->adc[ADC_SECOND_CURRENT] || board->current.error == -ETIMEDOUT)
                return 0;
        for (;;) {
                int64_t now_us = io_now_us(board->io);
                int64_t due_us = filter->taken == 0 ? now_us : ripple_filter_due_us(filter);

                if (due_us == INT64_MAX)
                        return 0;
                if (due_us > now_us)
                        return due_us - now_us;
                ripple_filter_sample(filter, &board->settings->second_current_sensor,
                                     board->adc[ADC_SECOND_CURRENT], &board->health[PART_SENSORS]);
        }
}

static bool refresh_protector(struct board *board, const struct measurement *measurement) {
        if (!board->protector || !board->protector->driver->refresh)
                return false;
        if (!secondary_is_due(&board->secondary, measurement, board->paths_closed, io_now_us(board->io)))
                return false;
        board->protector->driver->refresh(board->protector);
        return true;
}

/* The shortest pause lets an ALERT be heard between two stretches on the buses. */
int64_t board_sample(struct board *board, struct measurement *measurement) {
        if (board->stage == STAGE_SAMPLING) {
                int64_t pause_us = sample(board, measurement);

                if (pause_us == 0)
                        pause_us = sample_second_current(board);
                if (pause_us > 0)
                        return pause_us;
                board->stage = STAGE_REFRESHING;
                if (board->alert && board->frontend)
                        return SHORTEST_PAUSE_US;
        }
        if (board->stage == STAGE_REFRESHING) {
                board->stage = STAGE_FINISHING;
                if (refresh_protector(board, measurement) && board->alert)
                        return SHORTEST_PAUSE_US;
        }
        return 0;
}

static int read_analog(struct board *board, const struct analog_sensor_settings *sensor, enum adc_use use,
                       double *ret) {
        return board_note(board, PART_SENSORS,
                          analog_sensor_read(sensor, board->adc[use], &board->health[PART_SENSORS], ret));
}

static int read_current(struct board *board, struct measurement *measurement) {
        double current_a = NAN;
        int r = board_note(board, PART_SENSORS,
                           ripple_filter_result(&board->current, board->interval_us, &current_a));

        /* The protector's reading, if there is one, gives way. */
        if (fabs(measurement->current_a) <= board->settings->protector.current_range_a)
                measurement->second_current_a = measurement->current_a;
        measurement->charge_moved_ah = NAN;
        measurement->current_a = r == 0 ? current_a : NAN;
        measurement->current_bound_a = r == -ERANGE ? current_a : NAN;
        if (r == 0)
                measurement->charge_moved_ah =
                        analog_sensor_moved_ah(&board->settings->current_sensor, board->adc[ADC_CURRENT],
                                               &board->health[PART_SENSORS]);
        if (board->adc[ADC_CURRENT] == board->adc[ADC_FRONTEND])
                measurement->current_in_doubt = measurement->observed & FRONTEND_FAILURES;
        return r;
}

static int read_second_current(struct board *board, struct measurement *measurement) {
        double current_a = NAN;
        int r = board_note(board, PART_SENSORS,
                           ripple_filter_result(&board->second_current, board->interval_us, &current_a));

        measurement->second_current_a = r == 0 ? current_a : NAN;
        measurement->second_sensor_lost = r < 0;
        return r;
}

static int read_load_voltage(struct board *board, struct measurement *measurement) {
        double load_v = NAN;
        int r = read_analog(board, &board->settings->load_voltage_sensor, ADC_LOAD_VOLTAGE, &load_v);

        measurement->load_v = r == 0 ? load_v : NAN;
        return r;
}

/* After one blocked call the rest are skipped, since they are likely to share its bus. */
static void read_sensors(struct board *board, struct measurement *measurement) {
        int r = 0;

        if (board->adc[ADC_CURRENT])
                r = read_current(board, measurement);
        if (board->adc[ADC_SECOND_CURRENT] && r != -ETIMEDOUT)
                r = read_second_current(board, measurement);
        if (board->adc[ADC_LOAD_VOLTAGE])
                measurement->load_v = NAN;
        if (board->adc[ADC_LOAD_VOLTAGE] && r != -ETIMEDOUT)
                r = read_load_voltage(board, measurement);
        if (board->adc[ADC_TEMPERATURES] && r != -ETIMEDOUT)
                board_read_thermistors(board, measurement);
}

/* In a short circuit the front end may show nothing, as it does on a dead bus. A dead bus would not give the
 * current sensor's ADC and the front end, or two channels of that ADC, different answers. */
static bool bus_is_shown_alive(struct board *board, struct measurement *measurement) {
        const struct analog_sensor_settings *sensor = &board->settings->current_sensor;
        bool cells_at_floor =
                extremes_of(measurement->cell_v, measurement->cells).highest <= measurement->cell_floor_v;

        if (!measurement->frontend_silent && !cells_at_floor)
                return false;
        /* A shunt monitor has shown that it works, by its settings and flags. */
        if (board->current.chip_averages)
                return true;
        if (measurement->frontend_silent)
                return measurement->current_bound_a ==
                       analog_sensor_value(sensor, adc_capabilities(&sensor->adc).lowest_v);
        if (board->adc[ADC_TEMPERATURES] != board->adc[ADC_CURRENT] ||
            measurement->wiring[board_first_own_thermistor(board)] != WIRING_GOOD)
                return false;
        /* Read again, in case the bus came back just before the thermistor was read. */
        double current_a;
        return read_analog(board, sensor, ADC_CURRENT, &current_a) == -ERANGE;
}

/* Reading ALERT is how a line that was absent at start gets requested once it appears. */
static int check_alert(struct board *board) {
        int r = board->alert ? board->alert->ops->get(board->alert) : 0;

        if (r >= 0)
                return 0;
        return chip_bus_error(&board->health[PART_LINES], r,
                              gpio_label(&board->settings->protector.alert_gpio), NULL);
}

static void time_balancing(const struct board *board, struct measurement *measurement) {
        measurement->balancing_s = board->balancer_failed ? 0 : board->idle_s;
        if (board->capabilities.bleeds)
                measurement->bleeding_s = board->idle_s;
        else
                measurement->bleeding_s =
                        board->bleed_duty * seconds_from_us(io_now_us(board->io) - board->acted_at_us);
        if (board->balancer_failed)
                measurement->observed |= FAULT_BIT(FAULT_BALANCER_LOST);
}

static void read_the_rest(struct board *board, struct measurement *measurement) {
        for (unsigned i = 0; !board->frontend && i < board->cells; i++) {
                measurement->cell_v[i] = measurement->secondary_cell_v[i];
                measurement->secondary_cell_v[i] = NAN;
        }
        time_balancing(board, measurement);
        read_sensors(board, measurement);
        board_finish_temperatures(board, measurement);
        if (!isnan(measurement->current_bound_a) && bus_is_shown_alive(board, measurement))
                measurement->stack_collapsed = true;
        board_note(board, PART_LINES, check_alert(board));
        board_note(board, PART_LINES, lines_measure(&board->lines, measurement));

        bool lines_failed = board->failed[PART_LINES] || board->coils_failed;
        bool inputs_failed =
                board_note(board, PART_LINES, input_lines_measure(&board->inputs, measurement)) < 0;
        if (lines_failed || inputs_failed || board->outputs_failed)
                measurement->observed |= FAULT_BIT(FAULT_GPIO_LOST);
        if (board->settings->switch_driver == SWITCHES_CONTACTORS)
                measurement->switches_unreachable = lines_failed;
        else
                measurement->switches_unreachable = measurement->observed & FAULT_BIT(FAULT_PROTECTOR_LOST);
}

void board_finish(struct board *board, struct measurement *measurement) {
        struct protector *protector = board->protector;

        if (!protector)
                measurement->trips.known = true;
        else if (board_note(board, PART_PROTECTOR,
                            protector->driver->measure(protector, &board->role, measurement)) < 0)
                measurement->observed |= FAULT_BIT(FAULT_PROTECTOR_LOST);
        if (protector && board->frontend)
                secondary_note(&board->secondary, measurement, io_now_us(board->io));
        read_the_rest(board, measurement);
}

bool board_inspect(struct board *board, struct measurement *measurement) {
        struct protector *protector = board->protector;
        int r = 0;

        if (protector)
                r = board_note(board, PART_PROTECTOR,
                               protector->driver->inspect(protector, &board->role, measurement));
        read_the_rest(board, measurement);
        return r > 0;
}

int board_read_trips(struct board *board, struct chip_trips *trips) {
        return board->protector->driver->read_trips(board->protector, trips);
}
