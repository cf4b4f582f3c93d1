/* Writing scans, their summaries and black boxes. Calls return an SQLite result code. */
#pragma once

#include "base/ring.h"
#include "store/database.h"
#include "store/record.h"
#include "store/settings.h"

#define BLACKBOX_BEFORE_US (30 * US_PER_S)
#define BLACKBOX_AFTER_US (10 * US_PER_S)
#define BLACKBOXES_AT_ONCE 64

struct blackbox {
        int64_t trip;
        int64_t time_ms, monotonic_us;
};

/* How far the writing has come. To undo a failed transaction, put back an earlier copy. */
struct history_progress {
        uint32_t position; /* the first record not yet written */
        unsigned open_count;
        struct blackbox open[BLACKBOXES_AT_ONCE];
        int64_t transfers_due_us;
        double balancer_hz; /* these two as last written */
        float balanced_ah[MAX_CELLS];
};

struct history;

/* Free it before its database is closed, and after any transaction that failed. */
int history_new(sqlite3 *db, const struct history_settings *settings, struct record_shape shape,
                struct history **ret);
void history_free(struct history *history);

/* In a transaction: writes the ring's records up to its head, and deletes what is no longer kept. */
int history_write(struct history *history, struct ring *records, struct history_progress *progress);

/* Frees the records that are written and too old for the next trip's black box. */
void history_release(struct ring *records, const struct history_progress *progress);
