/* Deleting what is too old, or too much for the size cap. Age is time spent recording, so neither the
 * wall clock nor a stop ages anything. Calls return an SQLite result code and belong in a transaction. */
#pragma once

#include "store/database.h"
#include "store/record.h"
#include "store/settings.h"

struct retention {
        sqlite3 *db;
        sqlite3_stmt *page_count, *free_count;
        struct history_settings settings;
        struct record_shape shape;
        int64_t page_bytes;
        int64_t running_at_start_s, started_at_us;
        int64_t stamped_hour_ms, stamped_at_s;
        bool expiry_due;
};

int retention_init(struct retention *retention, sqlite3 *db, const struct history_settings *settings,
                   struct record_shape shape);
void retention_done(struct retention *retention);

/* For every row that is written: its label, and the monotonic time of its scan. */
int retention_note(struct retention *retention, int64_t time_ms, int64_t monotonic_us);

/* Does a bounded amount of deleting, and leaves the rest for the next call. */
int retention_enforce(struct retention *retention);
