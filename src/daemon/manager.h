/* The main thread: it starts and stops the others, and serves D-Bus, signals, the log and systemd. */
#pragma once

#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

#include "daemon/config_in_force.h"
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

/* AllowCharge and AllowDischarge are answered once the change is on the disk. */
struct unsaved_ban {
        struct command command;
        int64_t give_up_at_us;
};

struct manager {
        struct snapshot view; /* first, since the D-Bus properties are offsets into it */
        const struct options *options;
        struct config config; /* the newest one accepted */
        char *config_warnings;
        struct calibration calibration;
        const char *name;
        struct store *store;
        struct control control;
        struct journal journal;
        struct bus bus;
        sd_event *loop;
        unsigned commands_out, unsaved_count;
        struct unsaved_ban unsaved[MAX_COMMANDS];
        bool ready;
        uint64_t scans_at_last_feed;
        uint64_t watchdog_period_us;
        char status[256];
};

/* Runs until a signal or the end of the simulation, and returns the exit status. */
int manager_run(const struct options *options, const struct config *config,
                const struct config_origin *origin, struct io *io, const struct simulation *simulation);
