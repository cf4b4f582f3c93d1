#include <stdlib.h>
#include <string.h>

#include "board/board_state.h"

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

static int open_probes(struct board *board) {
        int r = 0;

        for (unsigned i = 0; r == 0 && i < board->sensors; i++) {
                const struct sensor_entry *sensor = board_sensor(board->settings, board->cells, i);

                board->roles[i] = (uint8_t) sensor->role;
                if (sensor->serial[0])
                        r = probes_add(&board->probes, sensor->serial, &board->health[PART_PROBES]);
        }
        return r;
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
                r = open_probes(board);
        if (r == 0)
                r = gpio_open(io, &settings->protector.alert_gpio, GPIO_EDGE, &board->alert);
        if (r == 0)
                r = balancer_open(&board->balancer, io, &settings->balancer, &health[PART_BALANCER]);
        if (r == 0)
                r = lines_open(&board->lines, io, settings->lines, &health[PART_LINES]);
        if (r == 0)
                r = output_lines_open(&board->outputs, io, settings->outputs, &health[PART_LINES]);
        if (r == 0)
                r = input_lines_open(&board->inputs, io, settings->inputs, &health[PART_LINES]);
        return r;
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
        board->thermistors = board_thermistor_count(settings, cells);
        probes_init(&board->probes, io);
        board->capabilities = frontend_capabilities(&settings->frontend, cells);
        board->role = (struct protector_role){ .first_sensor = board->capabilities.sensors };

        board->interval_us = US_PER_S;
        board->frontend_us = board->capabilities.scan_us;
        if (settings->current_sensor.present)
                ripple_filter_init(&board->current, &settings->current_sensor.adc);
        if (settings->second_current_sensor.present)
                ripple_filter_init(&board->second_current, &settings->second_current_sensor.adc);
        board->bleed_duty = 1;
        if (board_bleeder(settings, cells) == PART_PROTECTOR)
                board->bleed_duty = board_protector_capabilities(settings, cells).bleed_duty;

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
        input_lines_close(&board->inputs);
        output_lines_close(&board->outputs);
        lines_close(&board->lines);
        balancer_close(&board->balancer);
        gpio_close(board->alert);
        probes_close(&board->probes);
        if (board->frontend)
                board->frontend->driver->close(board->frontend);
        if (board->protector)
                board->protector->driver->close(board->protector);
        for (enum adc_use use = 0; use < ADC_USES; use++)
                adc_close(&board->chips[use]);
        free(board);
}

void board_set_interval(struct board *board, int64_t interval_us) {
        board->interval_us = interval_us;
}

void board_update(struct board *board, const struct board_settings *settings) {
        struct protector_settings *protector = &board->settings->protector;

        memcpy(protector->limits, settings->protector.limits, sizeof(protector->limits));
        protector->fets = settings->protector.fets;
        protector->host_watchdog_s = settings->protector.host_watchdog_s;
        if (board->protector)
                board->protector->driver->settings_changed(board->protector);
}

const double *board_hard_limits(const struct board *board) {
        return board->protector ? board->protector->driver->applied_limits(board->protector) : NULL;
}

struct gpio *board_alert(struct board *board) {
        return board->alert;
}

struct chip_health board_health(const struct board *board, enum board_part part) {
        struct chip_health health = board->health[part];

        if (!board->failed[part])
                health.problem = health.notice;
        return health;
}
