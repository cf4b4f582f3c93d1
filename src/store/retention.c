#include "store/retention.h"

#include <math.h>
#include <stdio.h>

#define STAMP_INTERVAL_S 600
#define S_PER_DAY 86400.0
#define BYTES_PER_MB INT64_C(1000000)
#define ROWS_PER_STEP 256
#define STEPS_PER_COMMIT 1024

/* In the order in which the size cap takes them. The numbers are stored. */
enum tier {
        TIER_SCANS,
        TIER_TRANSFERS,
        TIER_MINUTES,
        TIER_HOURS,
        TIER_COUNT
};

/* The cap spares the newest rows of each, or recording would cease once the later tiers had filled it. */
static const struct {
        const char *table;
        int64_t spared_rows;
        int64_t lists_per_row;
} tiers[TIER_COUNT] = {
        [TIER_SCANS] = { "scans", 3600, 1 },
        [TIER_TRANSFERS] = { "transfers", 3600, 0 },
        [TIER_MINUTES] = { "minutes", 1440, 3 },
        [TIER_HOURS] = { "hours", 8760, 3 },
};

/* Runs sql, which may name a table as %s and use ?1 and ?2. *ret is left alone if there is no row. */
static int run(sqlite3 *db, const char *sql, const char *table, int64_t first, int64_t second, int64_t *ret) {
        STATEMENT *statement = NULL;
        char text[256];

        sqlite3_snprintf(sizeof(text), text, sql, table, table);

        int r = statement_prepare(db, text, &statement);
        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int64(statement, 1, first);
        sqlite3_bind_int64(statement, 2, second);
        return ret ? statement_read(statement, ret) : statement_run(statement);
}

int retention_init(struct retention *retention, sqlite3 *db, const struct history_settings *settings,
                   struct record_shape shape) {
        *retention = (struct retention){ .db = db,
                                         .settings = *settings,
                                         .shape = shape,
                                         .started_at_us = NEVER,
                                         .stamped_hour_ms = NEVER };

        /* A restart takes a second, or a series of short runs would all seem equally old. */
        int r = run(db, "SELECT max(running_s) + 1 FROM ages WHERE tier = ?1", NULL, TIER_HOURS, 0,
                    &retention->running_at_start_s);
        if (r == SQLITE_OK)
                r = run(db, "PRAGMA page_size", NULL, 0, 0, &retention->page_bytes);
        if (r == SQLITE_OK)
                r = statement_prepare(db, "PRAGMA page_count", &retention->page_count);
        return r == SQLITE_OK ? statement_prepare(db, "PRAGMA freelist_count", &retention->free_count) : r;
}

void retention_done(struct retention *retention) {
        sqlite3_finalize(retention->page_count);
        sqlite3_finalize(retention->free_count);
}

int retention_note(struct retention *retention, int64_t time_ms, int64_t monotonic_us) {
        if (retention->started_at_us == NEVER)
                retention->started_at_us = monotonic_us;

        int64_t hour_ms = period_start_ms(time_ms, MS_PER_HOUR);
        int64_t running_s =
                retention->running_at_start_s + (monotonic_us - retention->started_at_us) / US_PER_S;
        if (hour_ms == retention->stamped_hour_ms && running_s - retention->stamped_at_s < STAMP_INTERVAL_S)
                return SQLITE_OK;
        /* The hour being written must be the youngest, since trimming ends there. */
        if (retention->stamped_hour_ms != NEVER && running_s <= retention->stamped_at_s) {
                int r = run(
                        retention->db,
                        "UPDATE ages SET running_s = ?1 - 1 WHERE tier IN (0, 1, 2, 3) AND running_s = ?1",
                        NULL, running_s, 0, NULL);
                if (r != SQLITE_OK)
                        return r;
        }
        retention->stamped_hour_ms = hour_ms;
        retention->stamped_at_s = running_s;
        retention->expiry_due = true;
        return run(retention->db,
                   "REPLACE INTO ages VALUES (0, ?1, ?2), (1, ?1, ?2), (2, ?1, ?2), (3, ?1, ?2)", NULL,
                   hour_ms, running_s, NULL);
}

/* Deletes some rows of the tier's oldest hour, if that was stamped by then. SQLITE_DONE if there is none. */
static int trim_tier(struct retention *retention, enum tier tier, int64_t stamped_by_s) {
        sqlite3 *db = retention->db;
        int64_t hour_ms = NEVER;
        int r = run(db,
                    "SELECT hour_ms FROM ages WHERE tier = ?1 AND running_s <= ?2 ORDER BY running_s LIMIT 1",
                    NULL, tier, stamped_by_s, &hour_ms);

        if (r != SQLITE_OK)
                return r;
        if (hour_ms == NEVER)
                return SQLITE_DONE;
        r = run(db,
                "DELETE FROM %s WHERE time_ms IN "
                "(SELECT time_ms FROM %s WHERE time_ms >= ?1 AND time_ms < ?1 + 3600000 ORDER BY time_ms "
                "LIMIT ?2)",
                tiers[tier].table, hour_ms, ROWS_PER_STEP, NULL);
        if (r != SQLITE_OK || sqlite3_changes(db) >= ROWS_PER_STEP)
                return r;
        /* Rows are still arriving under that stamp. */
        if (hour_ms == retention->stamped_hour_ms)
                return SQLITE_DONE;
        return run(db, "DELETE FROM ages WHERE tier = ?1 AND hour_ms = ?2", NULL, tier, hour_ms, NULL);
}

static int expire_some(struct retention *retention) {
        int r = SQLITE_DONE;

        for (enum tier tier = 0; r == SQLITE_DONE && tier < TIER_HOURS; tier++) {
                double days = tier == TIER_SCANS ? retention->settings.full_rate_days
                                                 : retention->settings.minute_days;

                /* An hour's last row may be a whole interval younger than its stamp. */
                r = trim_tier(retention, tier,
                              retention->stamped_at_s - STAMP_INTERVAL_S - llround(days * S_PER_DAY));
        }
        return r;
}

static int64_t cap_bytes(const struct retention *retention) {
        return retention->settings.max_size_mb * BYTES_PER_MB;
}

static int trim_unspared(struct retention *retention, enum tier tier) {
        int64_t list_bytes = 2 * (int64_t) (retention->shape.cells + retention->shape.sensors);
        int64_t affordable_rows = cap_bytes(retention) / 10 / (40 + tiers[tier].lists_per_row * list_bytes);
        int64_t spared_rows =
                affordable_rows < tiers[tier].spared_rows ? affordable_rows : tiers[tier].spared_rows;
        int64_t has_more = false;
        int r = run(retention->db, "SELECT 1 FROM %s LIMIT 1 OFFSET ?1", tiers[tier].table, spared_rows, 0,
                    &has_more);

        if (r != SQLITE_OK)
                return r;
        return has_more ? trim_tier(retention, tier, INT64_MAX) : SQLITE_DONE;
}

static int delete_oldest(sqlite3 *db, const char *table) {
        int r = run(db, "DELETE FROM %s WHERE rowid IN (SELECT rowid FROM %s ORDER BY rowid LIMIT ?1)", table,
                    ROWS_PER_STEP, 0, NULL);

        if (r != SQLITE_OK)
                return r;
        return sqlite3_changes(db) == 0 ? SQLITE_DONE : SQLITE_OK;
}

/* SQLITE_DONE when the contents fit, or nothing more may go. */
static int shrink_some(struct retention *retention) {
        static const char *const last_to_go[] = { "box_scans", "event_log", "trip_log" };
        int64_t pages = 0, free_pages = 0;
        int r = statement_read(retention->page_count, &pages);

        if (r == SQLITE_OK)
                r = statement_read(retention->free_count, &free_pages);
        if (r != SQLITE_OK)
                return r;
        /* A sixteenth is kept free for the next commit. */
        if ((pages - free_pages) * retention->page_bytes <= cap_bytes(retention) / 16 * 15)
                return SQLITE_DONE;
        r = SQLITE_DONE;
        for (enum tier tier = 0; r == SQLITE_DONE && tier < TIER_COUNT; tier++)
                r = trim_unspared(retention, tier);
        for (size_t i = 0; r == SQLITE_DONE && i < COUNT_OF(last_to_go); i++)
                r = delete_oldest(retention->db, last_to_go[i]);
        return r;
}

int retention_enforce(struct retention *retention) {
        int r = SQLITE_OK;

        for (unsigned step = 0; r == SQLITE_OK && step < STEPS_PER_COMMIT; step++) {
                r = retention->expiry_due ? expire_some(retention) : SQLITE_DONE;
                if (r != SQLITE_DONE)
                        continue;
                retention->expiry_due = false;
                r = shrink_some(retention);
        }
        return r == SQLITE_DONE ? SQLITE_OK : r;
}
