#include "ctl/archive.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "client/fields.h"
#include "ctl/ctl.h"

#define BUSY_TIMEOUT_MS 5000

static int note_failure(struct archive *archive) {
        if (!archive->problem[0])
                snprintf(archive->problem, sizeof(archive->problem), "%s: %s", archive->path,
                         sqlite3_errmsg(archive->db));
        return -EIO;
}

int archive_open(struct archive *archive, const char *state_dir) {
        *archive = (struct archive){ 0 };
        snprintf(archive->path, sizeof(archive->path), "%s/history.db", state_dir);
        if (access(archive->path, R_OK) < 0) {
                int error = errno;

                snprintf(archive->problem, sizeof(archive->problem), "%s: %s; %s", archive->path,
                         strerror(error),
                         error == EACCES ? "join the group bmsd"
                                         : "name the daemon's directory with --state-dir");
                return -error;
        }
        if (sqlite3_open_v2(archive->path, &archive->db, SQLITE_OPEN_READONLY, NULL) != SQLITE_OK)
                return note_failure(archive);
        sqlite3_busy_timeout(archive->db, BUSY_TIMEOUT_MS);
        return 0;
}

void archive_done(struct archive *archive) {
        sqlite3_close(archive->db);
        archive->db = NULL;
}

static json_t *column_value(sqlite3_stmt *query, int column) {
        switch (sqlite3_column_type(query, column)) {
        case SQLITE_INTEGER:
                return json_integer(sqlite3_column_int64(query, column));
        case SQLITE_FLOAT:
                return number_to_json(sqlite3_column_double(query, column));
        case SQLITE_TEXT:
                return text_to_json((const char *) sqlite3_column_text(query, column));
        default:
                return json_null();
        }
}

json_t *archive_rows(struct archive *archive, const char *sql, struct query_values values) {
        STATEMENT *query = NULL;
        json_t *rows = json_array();
        int at = 1;

        if (statement_prepare(archive->db, sql, &query) != SQLITE_OK) {
                note_failure(archive);
                return rows;
        }
        for (size_t i = 0; i < COUNT_OF(values.numbers); i++)
                sqlite3_bind_int64(query, at++, values.numbers[i]);
        sqlite3_bind_text(query, at, values.text, -1, SQLITE_STATIC);
        while (sqlite3_step(query) == SQLITE_ROW) {
                json_t *row = json_object();

                for (int column = 0; column < sqlite3_column_count(query); column++)
                        json_object_set_new(row, sqlite3_column_name(query, column),
                                            column_value(query, column));
                json_array_append_new(rows, row);
        }
        if (sqlite3_reset(query) != SQLITE_OK) {
                note_failure(archive);
                json_array_clear(rows);
        }
        return rows;
}

json_t *archive_row(struct archive *archive, const char *sql, struct query_values values) {
        json_auto_t *rows = archive_rows(archive, sql, values);

        return json_incref(json_array_get(rows, 0));
}

json_t *archive_events(struct archive *archive, unsigned count) {
        return archive_rows(archive,
                            "SELECT time_ms, kind, name, cell, value, message "
                            "FROM (SELECT * FROM event_log ORDER BY id DESC LIMIT ?1) ORDER BY id",
                            (struct query_values){ .numbers = { count } });
}

int64_t field_integer(const json_t *row, const char *key) {
        return json_integer_value(json_object_get(row, key));
}
