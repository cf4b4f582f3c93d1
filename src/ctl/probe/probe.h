/* What bmsctl probe and bmsctl selftest share: a board that is examined, and what is found. */
#pragma once

#include <jansson.h>

#include "config/config.h"
#include "io/replay.h"
#include "io/tap.h"
#include "sim/simulator.h"

enum finding {
        FINDING_OK,
        FINDING_WARNING,
        FINDING_FAILED,
        FINDING_SKIPPED,
};

/* The transfers of one SPI or I2C device. */
struct bus_meter {
        struct io_device device;
        uint64_t transfers;
        double fastest_hz; /* with the system call's time, so the clock is at least this */
};

struct probe {
        struct config config;
        struct measurement measurement;
        json_t *checks;
        unsigned failures, skips;
        bool prints_findings; /* as they come */
        struct gpio *boot;    /* the protector's, if it has one; the board owns it */
        bool woke_protector, protector_was_programmed;
        struct bus_meter meters[MAX_OPEN_DEVICES];

        /* Drivers use io. It leads to the replay, or through the tap to the simulator or the kernel. */
        struct io *io;
        struct replay *replay;
        struct simulator *simulator;
        struct tap tap;
        struct recorder recorder;
        bool replay_is_over;
        json_t *differences; /* of a replay; NULL otherwise */
};

/* What a command does with a board. */
struct examination {
        const char *command;
        void (*run)(struct probe *probe, const void *context);
        /* Prints the end of the report. */
        void (*conclude)(const struct probe *probe);
        /* If set, it adjusts the simulated board when no scenario is given. */
        void (*default_scenario)(struct scenario *scenario);
};

/* report.c */

void probe_note(struct probe *probe, enum finding finding, const char *subject, const char *format, ...)
        PRINTF_LIKE(4);
void probe_print_readings(const struct probe *probe);
/* Returns the exit status. */
int probe_report(const struct probe *probe, const struct examination *examination);

/* devices.c: board_open(), with a check of each device node and line that it asks for. NULL if any fails. */
struct board *probe_open(struct probe *probe);

/* scan.c: scans the board, and checks the chips and what they read. It leaves the switches as it found them.
 */
void probe_scan(struct probe *probe, struct board *board);

#define FINDING_READING_MAX 64
/* Where a symptom is and how large, such as ", cell 3, 3.7 V". Returns text. */
const char *probe_describe_reading(enum fault fault, const struct symptom *symptom,
                                   char text[FINDING_READING_MAX]);

/* buses.c */

/* Meters and records one operation. context is the probe. */
void probe_observe(const struct operation *operation, void *context);
/* Reports the speed of each bus, and whether a scan that took that long keeps to the interval. */
void probe_check_pace(struct probe *probe, int64_t scan_us);
/* Reports the speed of a bus that may have been too slow for the front end to read any cell. */
void probe_check_frontend_bus(struct probe *probe);
