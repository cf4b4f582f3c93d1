/* Reads the database's public views, so it works whether or not bmsd runs. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "ctl/fit/fit.h"
#include "store/database.h"

#define BUSY_TIMEOUT_MS 5000
#define MAX_ROWS 576000 /* 400 days */
#define MAX_CELL_V 6.0

/* Only the hours with as many cells as the last are of this pack. A row is labelled with its minute's start.
 */
static const char query_text[] =
        "WITH packs AS MATERIALIZED ("
        "    SELECT time_ms / 3600000 AS hour, count(*) AS cells FROM cell_history_hour"
        "    WHERE time_ms > (SELECT min(time_ms) FROM pack_history_minute) - 3600000 GROUP BY time_ms), "
        "warmth AS MATERIALIZED ("
        "    SELECT time_ms / 3600000 AS hour, (min(mean_temperature) + max(mean_temperature)) / 2 AS celsius"
        "    FROM temperature_history_hour"
        "    WHERE time_ms > (SELECT min(time_ms) FROM pack_history_minute) - 3600000 GROUP BY time_ms) "
        "SELECT time_ms / 1000.0 + 60, mean_current, mean_voltage / cells, ifnull(celsius, 25), "
        "    mean_soc / 100"
        "    FROM pack_history_minute JOIN packs ON packs.hour = time_ms / 3600000"
        "    LEFT JOIN warmth ON warmth.hour = packs.hour"
        "    WHERE cells = (SELECT cells FROM packs ORDER BY hour DESC LIMIT 1)"
        "    AND mean_current NOT NULL AND mean_voltage NOT NULL AND mean_soc NOT NULL"
        "    ORDER BY time_ms DESC LIMIT ?";

static void reverse(struct cell_log *log) {
        for (size_t i = 0; i < log->count / 2; i++) {
                struct cell_log_row row = log->rows[i];

                log->rows[i] = log->rows[log->count - 1 - i];
                log->rows[log->count - 1 - i] = row;
        }
}

/* Returns an SQLite result code. */
static int read_rows(sqlite3 *db, struct cell_log *log) {
        STATEMENT *query = NULL;
        int r = statement_prepare(db, query_text, &query);

        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int(query, 1, MAX_ROWS);
        while (sqlite3_step(query) == SQLITE_ROW) {
                struct cell_log_row row = { .time_s = sqlite3_column_double(query, 0),
                                            .current_a = sqlite3_column_double(query, 1),
                                            .voltage_v = sqlite3_column_double(query, 2),
                                            .temp_c = sqlite3_column_double(query, 3),
                                            .soc_ref = sqlite3_column_double(query, 4) };

                if (row.voltage_v > 0 && row.voltage_v < MAX_CELL_V)
                        log->rows[log->count++] = row;
        }
        reverse(log);
        return sqlite3_reset(query);
}

int history_log_read(const char *database, struct cell_log *log, struct diagnostics *diagnostics) {
        sqlite3 *db = NULL;

        if (access(database, R_OK) < 0)
                return diagnostics_error(diagnostics, database, 0, "%s; %s", strerror(errno),
                                         errno == EACCES ? "join the group bmsd"
                                                         : "name the daemon's directory with --state-dir");
        *log = (struct cell_log){ .rows = calloc(MAX_ROWS, sizeof(*log->rows)) };
        if (!log->rows)
                return diagnostics_error(diagnostics, database, 0, "out of memory");

        int r = sqlite3_open_v2(database, &db, SQLITE_OPEN_READONLY, NULL);
        if (r == SQLITE_OK) {
                sqlite3_busy_timeout(db, BUSY_TIMEOUT_MS);
                r = read_rows(db, log);
        }
        if (r != SQLITE_OK)
                diagnostics_error(diagnostics, database, 0, "cannot read it as bmsd's history: %s",
                                  sqlite3_errmsg(db));
        sqlite3_close(db);
        return r == SQLITE_OK ? 0 : -EINVAL;
}
