/* Shared by the files that make up the main thread. */
#pragma once

#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

#include "daemon/config_in_force.h"
#include "daemon/control.h"
#include "daemon/journal.h"
#include "daemon/options.h"

struct bus {
        sd_bus *connection;
        sd_bus *spare; /* the next connection or the last, while the name moves from one to the other */
        int64_t unread_since_us; /* 0 while the bus reads all that is sent */
        struct log_limit move_limit;
        sd_event_source *retry;
        bool usable, wants_name, name_requested, name_settled, loss_logged;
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
