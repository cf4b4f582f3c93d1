#include "store/events.h"

#include <math.h>
#include <stdio.h>

#include "base/utf8.h"

int events_write(sqlite3 *db, const struct event *event) {
        STATEMENT *insert = NULL;
        int r = sqlite3_prepare_v2(
                db,
                "INSERT INTO event_log (time_ms, kind, name, cell, value, message, level) VALUES "
                "(?, ?, ?, nullif(?, 0), round(?, 4), ?, round(?, 4))",
                -1, &insert, NULL);

        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int64(insert, 1, event->time_ms);
        sqlite3_bind_text(insert, 2, event->kind, -1, SQLITE_STATIC);
        sqlite3_bind_text(insert, 3, event->name, -1, SQLITE_STATIC);
        sqlite3_bind_int64(insert, 4, event->cell);
        sqlite3_bind_double(insert, 5, event->value);
        sqlite3_bind_text(insert, 6, event->message, -1, SQLITE_STATIC);
        if (event->has_level)
                sqlite3_bind_double(insert, 7, event->level);
        return statement_run(insert);
}

static void copy_text(sqlite3_stmt *query, int column, char *text, size_t size) {
        const unsigned char *stored = sqlite3_column_text(query, column);

        snprintf(text, size, "%s", stored ? (const char *) stored : "");
        text_make_valid(text);
}

int events_read(sqlite3 *db, unsigned max_count, void (*visit)(const struct event *event, void *context),
                void *context) {
        STATEMENT *query = NULL;
        int r = sqlite3_prepare_v2(db,
                                   "SELECT time_ms, kind, name, cell, value, message FROM (SELECT * FROM "
                                   "event_log ORDER BY id DESC LIMIT ?) ORDER BY id",
                                   -1, &query, NULL);

        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int64(query, 1, max_count);
        while (sqlite3_step(query) == SQLITE_ROW) {
                struct event event = {
                        .time_ms = sqlite3_column_int64(query, 0),
                        .cell = (unsigned) sqlite3_column_int(query, 3),
                        .value = sqlite3_column_type(query, 4) == SQLITE_NULL
                                         ? NAN
                                         : sqlite3_column_double(query, 4),
                };

                copy_text(query, 1, event.kind, sizeof(event.kind));
                copy_text(query, 2, event.name, sizeof(event.name));
                copy_text(query, 5, event.message, sizeof(event.message));
                visit(&event, context);
        }
        return sqlite3_reset(query);
}
