/* The minimum, mean and maximum of every scan in a minute or an hour.
 * Calls return an SQLite result code and belong in a transaction. */
#pragma once

#include "store/database.h"
#include "store/record.h"

/* The pack's voltage, current and state of charge, then the cells, then the sensors. */
#define SUMMARY_FIRST_CELL 3
#define SUMMARY_FIRST_SENSOR (SUMMARY_FIRST_CELL + MAX_CELLS)
#define SUMMARY_VALUES (SUMMARY_FIRST_SENSOR + MAX_SENSORS)

struct tally {
        double min, max, sum;
        int64_t count;
};

struct summary {
        sqlite3_stmt *load, *save;
        int64_t period_ms, start_ms, scans;
        bool unsaved;
        struct record_shape shape; /* the largest that the period has seen */
        struct tally tallies[SUMMARY_VALUES];
};

int summary_init(struct summary *summary, sqlite3 *db, const char *table, int64_t period_ms);
void summary_done(struct summary *summary);

/* A period that is stored already, after a restart or a step of the clock, is added to. */
int summary_add(struct summary *summary, const struct record *record, struct record_shape shape);

/* Stores the period in hand as it stands. */
int summary_save(struct summary *summary);
