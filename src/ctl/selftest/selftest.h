/* Shared by the parts of bmsctl selftest. Each step reports through the probe, and leaves the switches open
 * and the bleeders off. */
#pragma once

#include "core/protect/screening.h"
#include "ctl/probe/probe.h"

#define ANSWER_MAX 64

struct selftest {
        struct probe *probe;
        const struct config *config;
        struct io *io;
        struct board *board;
        bool assumes_yes;
        int guardian; /* the pipe to it; -1 if there is none */

        bool in_control; /* it has begun to scan and command the board */
        bool has_ended;  /* the board has been made safe, and no step may go on */
        struct commands commands;
        bool bleeding[MAX_CELLS];
        bool holds_heartbeat;
        bool may_bleed, switch_works[PATH_COUNT]; /* by the earlier steps */

        int64_t due_us, scan_us;
        struct measurement scan;
        unsigned edges, edges_left;
        fault_set alerted; /* the trips that were there when ALERT came */

        struct screening screening;
        int64_t tripping_since_us[FAULT_COUNT];
        fault_set tripping;
        fault_set provoked; /* trips of the protector that a step wants */
        fault_set releases; /* and latches that it is to let go of */
        fault_set released;
        fault_set excused; /* until the time below, while a chip starts */
        int64_t excused_until_us;
};

struct statistic {
        double mean, deviation;
};

struct average {
        unsigned scans;
        uint64_t retries; /* of the front end, meanwhile */
        struct statistic cell_v[MAX_CELLS], secondary_v[MAX_CELLS];
        struct statistic sum_v, stack_v, current_a, second_current_a;
};

static inline const char *path_name(enum path path) {
        return path == PATH_CHARGE ? "charge" : "discharge";
}

/* cycle.c. Those that return a bool return false once the test has ended. */

/* Waits for the next scan's turn, scans, and sends the commands. Ends the test if a reading is unsafe. */
bool selftest_scan(struct selftest *test);
bool selftest_run_for(struct selftest *test, int64_t duration_us);
/* Sends the commands now. */
void selftest_act(struct selftest *test);
void selftest_open_all(struct selftest *test);
/* Scans until the chips give sound readings, excusing those faults meanwhile. */
bool selftest_await_readings(struct selftest *test, fault_set excused);
bool selftest_average(struct selftest *test, unsigned scans, struct average *ret);
/* Opens the switches and stops the bleeders at once. */
void selftest_end(struct selftest *test);

/* owner.c. Scans go on while a question waits. */

enum reply {
        REPLY_NO,
        REPLY_YES,
        REPLY_UNATTENDED, /* --yes was given, and nobody is there to act or look */
};

/* What the owner is asked to do or to look at. In a simulation, that is done on the plant instead. */
struct errand {
        void (*simulate)(struct simulator *simulator, double value, char answer[ANSWER_MAX]);
        double value;
};

void owner_catch_signals(void);
bool owner_has_interrupted(struct selftest *test);
/* Notes the step as skipped if not. */
bool owner_permits(struct selftest *test, const char *subject, const char *format, ...) PRINTF_LIKE(3);
enum reply owner_confirms(struct selftest *test, struct errand errand, const char *format, ...)
        PRINTF_LIKE(3);
/* NaN if there is no answer. */
double owner_reads(struct selftest *test, struct errand errand, const char *format, ...) PRINTF_LIKE(3);

/* The steps. */
void selftest_readings(struct selftest *test);
void selftest_bleeders(struct selftest *test);
void selftest_settling(struct selftest *test);
void selftest_switches(struct selftest *test);
void selftest_current(struct selftest *test);
void selftest_protector(struct selftest *test);
void selftest_outputs(struct selftest *test);
void selftest_inputs(struct selftest *test);
void selftest_watchdog(struct selftest *test);

/* switches.c: closes one, after the precharge if it has one. Says why if it does not. */
bool selftest_close(struct selftest *test, enum path path);
/* A single contactor serves both paths. */
void selftest_set_switch(struct selftest *test, enum path path, enum switch_command command);
