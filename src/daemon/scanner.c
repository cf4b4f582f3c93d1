#include "daemon/scanner.h"

#include <math.h>

/* A chattering ALERT line must not starve the scan. */
#define ALERTS_PER_SCAN 4

static void note_protector_limits(struct scanner *scanner) {
        const struct protector_settings *protector = &scanner->config.board.protector;

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                scanner->protector_limits[limit] =
                        protector->present ? protector_driver_at(protector->driver)
                                                     ->reach(protector, scanner->config.pack.cells)
                                                     .limits[limit]
                                           : NAN;
}

int scanner_open(struct scanner *scanner, struct io *io, const struct config *config,
                 const struct pack_memory *memory, double downtime_s, struct chip_problem *ret_problem) {
        *scanner = (struct scanner){ .io = io, .config = *config, .latest = scanner->buffers };

        int r = board_open(io, &scanner->config.board, config->pack.cells, &scanner->board, ret_problem);
        if (r < 0)
                return r;
        scanner->due_us = io_now_us(io);
        pack_init(&scanner->pack, &config->pack, memory, downtime_s, scanner->due_us);
        board_begin(scanner->board, scanner->latest);
        note_protector_limits(scanner);
        return 0;
}

void scanner_close(struct scanner *scanner) {
        board_close(scanner->board);
        scanner->board = NULL;
}

static void keep_events(struct scanner *scanner, const struct fault_events *events) {
        for (unsigned i = 0; i < events->count && scanner->event_count < COUNT_OF(scanner->events); i++)
                scanner->events[scanner->event_count++] =
                        (struct timed_event){ scanner->io->ops->wall_ms(scanner->io), events->items[i] };
}

static void answer_alert(struct scanner *scanner) {
        struct fault_events events;

        scanner->latest->trips = (struct chip_trips){ 0 };
        if (board_read_trips(scanner->board, &scanner->latest->trips) < 0)
                return;
        pack_interrupt(&scanner->pack, scanner->latest, io_now_us(scanner->io), &events);
        if (events.count > 0)
                board_switch(scanner->board, &scanner->pack.switching);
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
        struct measurement *measurement = scanner->buffers + (scanner->latest == scanner->buffers);
        struct fault_events events;

        board_begin(scanner->board, measurement);
        for (int64_t pause_us; (pause_us = board_sample(scanner->board, measurement)) > 0;)
                wait_until(scanner, io_now_us(scanner->io) + pause_us);
        scanner->measured_at_us = io_now_us(scanner->io);
        scanner->measured_at_ms = scanner->io->ops->wall_ms(scanner->io);
        board_finish(scanner->board, measurement);
        if (scanner->storage_failed)
                measurement->observed |= FAULT_BIT(FAULT_STORAGE_FAILED);

        /* Delays run on the schedule's time, so that jitter cannot stretch one by a whole scan. */
        pack_step(&scanner->pack, measurement, scanner->due_us, &events);
        board_act(scanner->board, &scanner->pack);

        keep_events(scanner, &events);
        scanner->latest = measurement;
        scanner->scan_count++;
        schedule_next(scanner);
}

void scanner_reconfigure(struct scanner *scanner, const struct config *config) {
        scanner->config.pack = scanner->pack.settings = config->pack;
        scanner->config.history = config->history;
        scanner->config.board.on_stop = config->board.on_stop;
        board_update(scanner->board, &config->board);
        note_protector_limits(scanner);
}
