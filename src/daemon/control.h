/* The control thread. It runs the scanner, and meets the other threads only through lock-free queues. */
#pragma once

#include <pthread.h>

#include "base/doorbell.h"
#include "base/mailbox.h"
#include "base/ring.h"
#include "daemon/snapshot.h"
#include "store/store.h"

#define MAX_COMMANDS 16

enum command_kind {
        COMMAND_RELOAD,
        COMMAND_CLEAR_FAULTS,
        COMMAND_ALLOW,
        COMMAND_RESTRICT,
        COMMAND_LIFT_RESTRICTIONS,
        COMMAND_CALIBRATE,
        COMMAND_RESET_CELL,
        COMMAND_SET_SOC,
        COMMAND_SIMULATE
};

/* Carried out before a scan, and handed back after it. */
struct command {
        enum command_kind kind;
        struct config *config;           /* the sender's, to free when it comes back */
        struct calibration *calibration; /* likewise */
        struct restriction restriction;
        enum restriction_outcome outcome;
        enum path path;
        bool allow;
        unsigned cell; /* counted from 1 */
        double soc_pct;
        struct sim_action action;
        void *caller;
        uint32_t latch_version;       /* that holds what the command changed */
        fault_set still_present;      /* the answer to COMMAND_CLEAR_FAULTS */
        bool too_early;               /* to COMMAND_SET_SOC */
        enum wear_change wear_change; /* to COMMAND_RELOAD */
};

struct simulation {
        struct simulator *simulator; /* NULL on hardware */
        double speed;                /* INFINITY for as fast as the store keeps up */
        int64_t ends_at_us;
        const char *state_dir;
};

struct control {
        struct scanner scanner;
        struct store *store;
        struct simulation simulation;
        int64_t started_at_us, record_due_us;
        fault_set unrecorded_trips;
        pthread_t thread;
        bool started, clock_synchronised;

        struct ring commands, answers, events;
        struct mailbox snapshots;
        struct doorbell news; /* rung for the main thread after each scan */
        atomic_bool stopping, finished;
        int stop_result;
        bool lost_power; /* in a simulation */
};

/* The scanner must be open already. */
int control_start(struct control *control, struct store *store, const struct simulation *simulation);

/* Lets the scan in hand finish, applies the stop policy and joins the thread. */
void control_stop(struct control *control);
void control_done(struct control *control);
