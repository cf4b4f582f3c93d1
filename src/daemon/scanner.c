#include "daemon/scanner.h"

#include <math.h>
#include <string.h>

/* A chattering ALERT line must not starve the scan. */
#define ALERTS_PER_SCAN 4

static void note_protector_limits(struct scanner *scanner) {
        const double *limits = board_hard_limits(scanner->board);

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                scanner->protector_limits[limit] = limits ? limits[limit] : NAN;
}

/* The pack's settings, with what only the board can know. */
static struct pack_settings pack_settings_for(const struct config *config) {
        struct pack_settings settings = config->pack;

        /* Neighbours share their input resistors, and would pass more than a protector may carry. */
        settings.balancing.avoid_neighbours = board_bleeder(&config->board, settings.cells) == PART_PROTECTOR;
        settings.balancing.has_bleeders = board_bleeder(&config->board, settings.cells) != PART_COUNT;
        settings.switches.contactors = config->board.switch_driver == SWITCHES_CONTACTORS;
        settings.switches.single_contactor = board_has_single_contactor(&config->board);
        settings.switches.precharge.present = config->board.lines[LINE_PRECHARGE_COIL].present;
        settings.switches.precharge.by_time = !board_measures_load(&config->board, settings.cells);
        settings.sensor_range_a = board_sensor_range_a(&config->board);
        settings.active.present = config->board.balancer.pwm.present;
        settings.outputs.count = output_count(config->board.outputs);
        for (unsigned i = 0; i < settings.outputs.count; i++)
                settings.outputs.output[i] = config->board.outputs[i].settings;
        return settings;
}

int scanner_open(struct scanner *scanner, struct io *io, const struct config *config,
                 const struct pack_memory *memory, double downtime_s, struct chip_problem *ret_problem) {
        memset(scanner, 0, offsetof(struct scanner, pack));
        scanner->io = io;
        scanner->config = *config;

        int r = board_open(io, &scanner->config.board, config->pack.cells, &scanner->board, ret_problem);
        if (r < 0)
                return r;
        board_set_interval(scanner->board, config->scan_interval_ms * US_PER_MS);
        scanner->due_us = io_now_us(io);
        scanner->config.pack = pack_settings_for(config);
        pack_init(&scanner->pack, &scanner->config.pack, memory, downtime_s, scanner->due_us);
        for (unsigned number = 0; number <= config->pack.cells; number++)
                scanner->corrections[number].gain = 1;
        board_begin(scanner->board, &scanner->latest);
        for (unsigned i = 0; i < scanner->latest.sensors; i++)
                scanner->sensors[i] = board_sensor(&scanner->config.board, config->pack.cells, i);
        note_protector_limits(scanner);
        return 0;
}

void scanner_close(struct scanner *scanner) {
        board_close(scanner->board);
        scanner->board = NULL;
}

static double chip_level(const struct scanner *scanner, enum fault fault) {
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                if (config_hard_limit_fault(limit) == fault)
                        return scanner->protector_limits[limit];
        return NAN;
}

static double level_of(const struct scanner *scanner, const struct fault_event *event) {
        const struct fault_settings *settings = &scanner->config.pack.protection.faults[event->fault];

        if (fault_rules[event->fault].quantity == QUANTITY_NONE || event->kind != EVENT_FAULT_RAISED)
                return NAN;
        return event->by_chip ? chip_level(scanner, event->fault) : settings->trip;
}

static bool counts(const struct fault_event *event, const char *subject, unsigned count) {
        const char *own = fault_rules[event->fault].subject;

        if (event->number < 1 || event->number > count)
                return false;
        return own && strcmp(own, subject) == 0;
}

static const char *label_of(const struct scanner *scanner, const struct fault_event *event) {
        if (counts(event, "sensor", scanner->latest.sensors))
                return scanner->sensors[event->number - 1]->name;
        if (counts(event, "output", MAX_OUTPUTS))
                return scanner->config.board.outputs[event->number - 1].settings.name;
        if (counts(event, "input", MAX_ALARM_INPUTS))
                return scanner->config.board.inputs[event->number - 1].name;
        return NULL;
}

static void keep_event(struct scanner *scanner, const struct fault_event *event) {
        bool at_range_end = quantity_is_cell_voltage(fault_rules[event->fault].quantity) &&
                            measurement_is_range_end(&scanner->latest, event->value);

        if (scanner->event_count == COUNT_OF(scanner->events))
                return;
        scanner->events[scanner->event_count++] = (struct timed_event){
                .time_ms = scanner->io->ops->wall_ms(scanner->io),
                .fault = *event,
                .at_range_end = at_range_end,
                .level = level_of(scanner, event),
                .label = label_of(scanner, event),
        };
}

/* Causes go before their consequences. */
static void keep_events(struct scanner *scanner, const struct fault_events *events) {
        for (unsigned i = 0; i < events->count; i++)
                if (!(fault_rules[events->items[i].fault].flags & OFTEN_A_CONSEQUENCE))
                        keep_event(scanner, &events->items[i]);
        for (unsigned i = 0; i < events->count; i++)
                if (fault_rules[events->items[i].fault].flags & OFTEN_A_CONSEQUENCE)
                        keep_event(scanner, &events->items[i]);
}

static void answer_alert(struct scanner *scanner) {
        struct chip_trips trips = { 0 };
        struct fault_events events;

        if (board_read_trips(scanner->board, &trips) < 0)
                return;
        pack_interrupt(&scanner->pack, trips, &events);
        if (events.count == 0)
                return;

        const struct commands commands = pack_commands(&scanner->pack);
        board_switch(scanner->board, &commands);
        keep_events(scanner, &events);
}

static void wait_until(struct scanner *scanner, int64_t deadline_us) {
        while (scanner->io->ops->wait(scanner->io, deadline_us,
                                      scanner->alerts_left > 0 ? board_alert(scanner->board) : NULL)) {
                scanner->alerts_left--;
                answer_alert(scanner);
        }
}

void scanner_wait(struct scanner *scanner) {
        scanner->event_count = 0;
        scanner->alerts_left = ALERTS_PER_SCAN;
        wait_until(scanner, scanner->due_us);
}

/* A late scan starts at once, and those whose turn has wholly passed are skipped. */
static void schedule_next(struct scanner *scanner) {
        int64_t interval_us = scanner->config.scan_interval_ms * US_PER_MS;
        int64_t missed = (io_now_us(scanner->io) - scanner->due_us) / interval_us - 1;

        if (missed < 0)
                missed = 0;
        scanner->missed_scans += (uint64_t) missed;
        scanner->due_us += (missed + 1) * interval_us;
}

void scanner_scan(struct scanner *scanner) {
        struct measurement *measurement = &scanner->measurement;
        struct fault_events events;

        board_begin(scanner->board, measurement);
        for (int64_t pause_us; (pause_us = board_sample(scanner->board, measurement)) > 0;)
                wait_until(scanner, io_now_us(scanner->io) + pause_us);
        scanner->measured_at_us = io_now_us(scanner->io);
        scanner->measured_at_ms = scanner->io->ops->wall_ms(scanner->io);
        board_finish(scanner->board, measurement);
        calibration_apply(scanner->corrections, measurement,
                          seconds_from_us(scanner->due_us - scanner->pack.stepped_at_us));
        if (scanner->storage_failed)
                measurement->observed |= FAULT_BIT(FAULT_STORAGE_FAILED);

        /* Delays run on the schedule's time, so that jitter cannot stretch one by a whole scan. */
        pack_step(&scanner->pack, measurement, scanner->due_us, &events);

        const struct commands commands = pack_commands(&scanner->pack);
        board_act(scanner->board, &commands);
        pack_report(&scanner->pack, &scanner->latest);
        keep_events(scanner, &events);
        note_protector_limits(scanner);
        scanner->scan_count++;
        schedule_next(scanner);
}

bool scanner_wind_down(struct scanner *scanner) {
        scanner->pack.stopping = pack_is_winding_down(&scanner->pack);
        return scanner->pack.stopping;
}

void scanner_reconfigure(struct scanner *scanner, const struct config *config) {
        scanner->config.pack = pack_settings_for(config);
        pack_change_settings(&scanner->pack, &scanner->config.pack);
        scanner->config.history = config->history;
        scanner->config.board.on_stop = config->board.on_stop;
        board_update(scanner->board, &config->board);
}

void scanner_calibrate(struct scanner *scanner, const struct calibration *calibration) {
        struct calibration_bounds bounds = config_calibration_bounds(&scanner->config);

        for (unsigned number = 0; number <= scanner->config.pack.cells; number++)
                scanner->corrections[number] =
                        calibration_correction(&calibration->channels[number], number, &bounds);
}
