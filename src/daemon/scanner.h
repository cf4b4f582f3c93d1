/* The scan cycle: board and pack logic on a schedule. It knows nothing of threads, storage or D-Bus. */
#pragma once

#include "config/calibration_file.h"
#include "core/pack_memory.h"

struct timed_event {
        int64_t time_ms;
        struct fault_event fault;
        bool at_range_end; /* the cell is at its value or beyond */
        double level;      /* the limit that the value went past, or NaN */
        const char *label; /* the owner's name for what the fault's number counts, or NULL */
};

struct scanner {
        struct io *io;
        struct config config;
        struct board *board;
        const struct sensor_entry *sensors[MAX_SENSORS];

        bool storage_failed; /* for the owner to set */

        struct measurement measurement; /* the scan in hand */
        struct measurement latest;      /* the last whole one, as it is shown */
        struct correction corrections[MAX_CHANNELS];
        int64_t due_us, measured_at_us, measured_at_ms;
        uint64_t scan_count, missed_scans;
        unsigned alerts_left;
        double protector_limits[HARD_LIMIT_COUNT];

        /* Since scanner_wait() was last called: a scan's, and the trips that ALERT announced before it. */
        unsigned event_count;
        struct timed_event events[3 * FAULT_COUNT];

        struct pack pack; /* last, so that the pages of cells that do not exist stay untouched */
};

/* A scanner must not be moved once open. On failure, *ret_problem says which device and why. */
int scanner_open(struct scanner *scanner, struct io *io, const struct config *config,
                 const struct pack_memory *memory, double downtime_s, struct chip_problem *ret_problem);
void scanner_close(struct scanner *scanner);

/* Waits until the next scan is due, acting on ALERT meanwhile. */
void scanner_wait(struct scanner *scanner);

/* Measures, decides and acts. */
void scanner_scan(struct scanner *scanner);

/* Asks chargers and loads for 0 A. Scans must go on until this returns false. */
bool scanner_wind_down(struct scanner *scanner);

/* Between scans. The config must have been loaded against the running one. */
void scanner_reconfigure(struct scanner *scanner, const struct config *config);

void scanner_calibrate(struct scanner *scanner, const struct calibration *calibration);
