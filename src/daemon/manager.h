/* The main thread: it starts and stops the others, and serves D-Bus, signals, the log and systemd. */
#pragma once

#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

#include "daemon/control.h"
#include "daemon/journal.h"
#include "daemon/options.h"

struct bus {
        sd_bus *connection;
        sd_event_source *retry;
        bool usable, wants_name, name_requested, name_settled, complained;
        struct snapshot announced;
        int64_t announced_at_us;
};

struct manager {
        struct snapshot view; /* first, since the D-Bus properties are offsets into it */
        const struct options *options;
        struct config config; /* the newest one accepted */
        struct calibration calibration;
        const char *name;
        struct store *store;
        struct control control;
        struct journal journal;
        struct bus bus;
        sd_event *loop;
        unsigned commands_out;
        bool ready;
        uint64_t scans_at_last_feed;
        uint64_t watchdog_period_us;
        char status[256];
};

/* Runs until a signal or the end of the simulation, and returns the exit status. */
int manager_run(const struct options *options, const struct config *config, struct io *io,
                const struct simulation *simulation);

/* These answer call, which may be NULL, once a scan has run with the change. */
int manager_submit(struct manager *manager, struct command command, sd_bus_message *call,
                   sd_bus_error *error);
int manager_reload(struct manager *manager, sd_bus_message *call, sd_bus_error *error);
