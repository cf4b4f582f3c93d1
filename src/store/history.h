/* Writing scans and black boxes. Calls return an SQLite result code and belong in a transaction. */
#pragma once

#include "store/database.h"
#include "store/record.h"
#include "util/ring.h"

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
};

/* Writes the ring's records up to its head. */
int history_write(sqlite3 *db, struct ring *records, struct record_shape shape,
                  struct history_progress *progress);

/* Frees the records that are written and too old for the next trip's black box. */
void history_release(struct ring *records, const struct history_progress *progress);
