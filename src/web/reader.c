#include "web/reader.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/units.h"
#include "base/utf8.h"
#include "client/loop.h"

#define BUSY_TIMEOUT_MS 2000
#define STEPS_BETWEEN_CHECKS 20000

static int is_overdue(void *reader) {
        return loop_now_us() > ((struct reader *) reader)->deadline_us;
}

void reader_open(struct reader *reader, const char *path) {
        *reader = (struct reader){ .deadline_us = loop_now_us() + READER_PATIENCE_S * US_PER_S };
        reader->result = sqlite3_open_v2(path, &reader->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_NOMUTEX, NULL);
        if (reader->result != SQLITE_OK)
                return;
        sqlite3_busy_timeout(reader->db, BUSY_TIMEOUT_MS);
        sqlite3_progress_handler(reader->db, STEPS_BETWEEN_CHECKS, is_overdue, reader);
        reader->version = (int) reader_integer(reader, "PRAGMA user_version", 0, 0, 0);
        /* A later release may pack its readings in another way. */
        if (reader->version > CURRENT_SCHEMA.version)
                reader->result = SQLITE_SCHEMA;
}

static const char *describe_failure(const struct reader *reader) {
        if (reader->version > CURRENT_SCHEMA.version)
                return "a newer bmsd wrote it; upgrade bmsd-web";
        if (reader->result == SQLITE_CANTOPEN)
                return "it is missing or not readable; check --state-dir, and that bmsd-web is in the group "
                       "bmsd";
        return sqlite3_errstr(reader->result);
}

json_t *reader_finish(struct reader *reader, json_t *answer) {
        sqlite3_close(reader->db);
        if (reader->result == SQLITE_OK)
                return answer;
        json_decref(answer);
        if (reader->result == SQLITE_INTERRUPT)
                return json_pack("{ss}", "error", "that takes too long to read; choose a shorter range");
        return json_pack("{ss+}", "error", "history.db cannot be read: ", describe_failure(reader));
}

static json_t *read_text(sqlite3_stmt *statement, int column) {
        const unsigned char *stored = sqlite3_column_text(statement, column);
        CLEANUP(freep) char *text = stored ? strdup((const char *) stored) : NULL;

        if (!text)
                return NULL;
        text_make_valid(text);
        return json_string(text);
}

static json_t *read_column(sqlite3_stmt *statement, int column) {
        switch (sqlite3_column_type(statement, column)) {
        case SQLITE_INTEGER:
                return json_integer(sqlite3_column_int64(statement, column));
        case SQLITE_FLOAT:
                return json_real(sqlite3_column_double(statement, column));
        case SQLITE_TEXT:
                return read_text(statement, column);
        default:
                return NULL;
        }
}

static json_t *read_row(sqlite3_stmt *statement) {
        json_t *row = json_object();

        for (int column = 0; column < sqlite3_column_count(statement); column++) {
                json_t *value = read_column(statement, column);

                json_object_set_new(row, sqlite3_column_name(statement, column), value ? value : json_null());
        }
        return row;
}

/* NULL after a failure. */
static sqlite3_stmt *prepare(struct reader *reader, const char *sql, const int64_t parameters[3]) {
        sqlite3_stmt *statement = NULL;

        if (reader->result == SQLITE_OK)
                reader->result = statement_prepare(reader->db, sql, &statement);
        for (int i = 0; i < 3 && i < sqlite3_bind_parameter_count(statement); i++)
                sqlite3_bind_int64(statement, i + 1, parameters[i]);
        return statement;
}

json_t *reader_rows(struct reader *reader, const char *sql, int64_t first, int64_t second, int64_t third) {
        STATEMENT *statement = prepare(reader, sql, (const int64_t[]){ first, second, third });
        json_t *rows = json_array();

        if (!statement)
                return rows;
        while (sqlite3_step(statement) == SQLITE_ROW)
                json_array_append_new(rows, read_row(statement));
        reader->result = sqlite3_reset(statement);
        return rows;
}

int64_t reader_integer(struct reader *reader, const char *sql, int64_t first, int64_t second, int64_t third) {
        STATEMENT *statement = prepare(reader, sql, (const int64_t[]){ first, second, third });
        int64_t value = 0;

        if (statement)
                reader->result = statement_read(statement, &value);
        return value;
}

int64_t reader_present_ms(struct reader *reader) {
        int64_t newest_ms = reader_integer(
                reader, "SELECT time_ms FROM pack_history ORDER BY time_ms DESC LIMIT 1", 0, 0, 0);
        int64_t now_ms = (int64_t) time(NULL) * 1000;

        return newest_ms > now_ms ? newest_ms : now_ms;
}
