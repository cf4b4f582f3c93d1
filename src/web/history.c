#include "web/history.h"

#include <sqlite3.h>
#include <stdbool.h>
#include <time.h>

#include "base/units.h"
#include "client/loop.h"
#include "store/database.h"

#define BUSY_TIMEOUT_MS 2000
#define STEPS_BETWEEN_CHECKS 20000
/* Three hours of 16 cells, recorded each second. */
#define CHEAP_ROWS 180000
#define BLACK_BOX_REACH_MS 60000
#define BLACK_BOX_STEP_MS 50

enum series {
        SERIES_PACK,
        SERIES_CELLS,
        SERIES_TEMPERATURES,
        SERIES_COUNT,
};

#define BUCKETS(columns, view, filter)                                                                       \
        "SELECT min(time_ms), " columns " FROM " view " WHERE time_ms BETWEEN :from AND :to" filter          \
        " GROUP BY time_ms / :step ORDER BY 1"

#define SCANS(pack, cells, temperatures, filter)                                                             \
        {                                                                                                    \
                BUCKETS("avg(voltage), avg(current), avg(soc)", pack, filter),                               \
                        BUCKETS("min(voltage), max(voltage), avg(voltage) FILTER (WHERE cell = :cell)",      \
                                cells, filter),                                                              \
                        BUCKETS("min(temperature), max(temperature)", temperatures, filter)                  \
        }

#define SUMMARIES(period)                                                                                    \
        {                                                                                                    \
                BUCKETS("avg(mean_voltage), avg(mean_current), avg(mean_soc)", "pack_history_" period, ""),  \
                        BUCKETS("min(min_voltage), max(max_voltage), avg(mean_voltage) FILTER (WHERE cell "  \
                                "= :cell)",                                                                  \
                                "cell_history_" period, ""),                                                 \
                        BUCKETS("min(min_temperature), max(max_temperature)", "temperature_history_" period, \
                                "")                                                                          \
        }

struct source {
        const char *name;
        int64_t period_ms;
        const char *sql[SERIES_COUNT];
};

static const struct source black_box = {
        "black_box", 1, SCANS("blackbox_pack", "blackbox_cells", "blackbox_temperatures", " AND trip = :trip")
};

/* Finest first. */
static const struct source tiers[] = {
        { "scans", 1000, SCANS("pack_history", "cell_history", "temperature_history", "") },
        { "minutes", 60000, SUMMARIES("minute") },
        { "hours", 3600000, SUMMARIES("hour") },
};

struct reader {
        sqlite3 *db;
        int64_t deadline_us;
        int result; /* the first that was not SQLITE_OK */
};

static int is_overdue(void *reader) {
        return loop_now_us() > ((struct reader *) reader)->deadline_us;
}

static void reader_open(struct reader *reader, const char *path) {
        *reader = (struct reader){ .deadline_us = loop_now_us() + HISTORY_PATIENCE_S * US_PER_S };
        reader->result = sqlite3_open_v2(path, &reader->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_NOMUTEX, NULL);
        if (reader->result != SQLITE_OK)
                return;
        sqlite3_busy_timeout(reader->db, BUSY_TIMEOUT_MS);
        sqlite3_progress_handler(reader->db, STEPS_BETWEEN_CHECKS, is_overdue, reader);
}

static json_t *reader_finish(struct reader *reader, json_t *answer) {
        sqlite3_close(reader->db);
        if (reader->result == SQLITE_OK)
                return answer;
        json_decref(answer);
        if (reader->result == SQLITE_INTERRUPT)
                return json_pack("{ss}", "error", "that takes too long to read; choose a shorter range");
        return json_pack("{ss+}", "error", "history.db cannot be read: ", sqlite3_errstr(reader->result));
}

static json_t *read_column(sqlite3_stmt *statement, int column) {
        switch (sqlite3_column_type(statement, column)) {
        case SQLITE_INTEGER:
                return json_integer(sqlite3_column_int64(statement, column));
        case SQLITE_FLOAT:
                return json_real(sqlite3_column_double(statement, column));
        case SQLITE_TEXT:
                return json_string((const char *) sqlite3_column_text(statement, column));
        default:
                return NULL;
        }
}

/* Binds those of the named integers that the statement asks for. Each row is an array. */
static json_t *read_rows(struct reader *reader, const char *sql, const json_t *parameters) {
        STATEMENT *statement = NULL;
        json_t *rows = json_array();

        if (reader->result == SQLITE_OK)
                reader->result = sqlite3_prepare_v2(reader->db, sql, -1, &statement, NULL);
        if (reader->result != SQLITE_OK)
                return rows;
        for (int i = 1; i <= sqlite3_bind_parameter_count(statement); i++)
                sqlite3_bind_int64(statement, i,
                                   json_integer_value(json_object_get(
                                           parameters, sqlite3_bind_parameter_name(statement, i) + 1)));
        while (sqlite3_step(statement) == SQLITE_ROW) {
                json_t *row = json_array();

                for (int column = 0; column < sqlite3_column_count(statement); column++) {
                        json_t *value = read_column(statement, column);

                        json_array_append_new(row, value ? value : json_null());
                }
                json_array_append_new(rows, row);
        }
        reader->result = sqlite3_reset(statement);
        return rows;
}

/* 0 if there is no row. */
static int64_t read_time_ms(struct reader *reader, const char *sql, int64_t value) {
        json_auto_t *parameters = json_pack("{sI}", "value", (json_int_t) value);
        json_auto_t *rows = read_rows(reader, sql, parameters);

        return json_integer_value(json_array_get(json_array_get(rows, 0), 0));
}

static json_t *read_series(struct reader *reader, const struct source *source,
                           const struct history_query *query, int64_t from_ms, int64_t to_ms) {
        static const char *const keys[SERIES_COUNT] = { "pack", "cells", "temperatures" };
        int64_t periods = (to_ms - from_ms - 1) / HISTORY_POINTS / source->period_ms + 1;
        json_int_t step_ms = query->trip ? BLACK_BOX_STEP_MS : periods * source->period_ms;
        json_auto_t *parameters =
                json_pack("{sI sI sI sI si}", "from", (json_int_t) from_ms, "to", (json_int_t) to_ms, "step",
                          step_ms, "trip", (json_int_t) query->trip, "cell", (int) query->cell);
        json_t *answer =
                json_pack("{ss sI sI sO}", "source", source->name, "from_ms", (json_int_t) from_ms, "to_ms",
                          (json_int_t) to_ms, "step_ms", json_object_get(parameters, "step"));

        for (enum series series = 0; series < SERIES_COUNT; series++)
                json_object_set_new(answer, keys[series], read_rows(reader, source->sql[series], parameters));
        return answer;
}

static json_t *read_black_box(struct reader *reader, const struct history_query *query) {
        int64_t trip_ms = read_time_ms(reader, "SELECT time_ms FROM trips WHERE trip = :value", query->trip);

        return read_series(reader, &black_box, query, trip_ms - BLACK_BOX_REACH_MS,
                           trip_ms + BLACK_BOX_REACH_MS);
}

/* A simulated pack's clock can run ahead of the host's. */
static int64_t present_ms(struct reader *reader) {
        int64_t newest_ms =
                read_time_ms(reader, "SELECT time_ms FROM pack_history ORDER BY time_ms DESC LIMIT 1", 0);
        int64_t now_ms = (int64_t) time(NULL) * 1000;

        return newest_ms > now_ms ? newest_ms : now_ms;
}

/* The finest that is cheap and has not been pruned within the range, or else the coarsest there is. */
static const struct source *choose_tier(struct reader *reader, int64_t from_ms, int64_t to_ms,
                                        unsigned cells) {
        static const char *const firsts[COUNT_OF(tiers)] = {
                "SELECT time_ms FROM pack_history WHERE time_ms >= :value ORDER BY time_ms LIMIT 1",
                "SELECT time_ms FROM pack_history_minute WHERE time_ms >= :value ORDER BY time_ms LIMIT 1",
                "SELECT time_ms FROM pack_history_hour WHERE time_ms >= :value ORDER BY time_ms LIMIT 1",
        };
        int64_t first_ms = read_time_ms(reader, firsts[0], from_ms);
        size_t chosen = 0;

        for (size_t next = 1; next < COUNT_OF(tiers) && reader->result == SQLITE_OK; next++) {
                int64_t next_first_ms = read_time_ms(reader, firsts[next], from_ms);

                if (reader->result == SQLITE_ERROR) /* a database without that view */
                        reader->result = SQLITE_OK;
                if (next_first_ms == 0 || next_first_ms > to_ms)
                        continue;

                bool pruned = first_ms == 0 || first_ms > next_first_ms + tiers[next].period_ms;
                int64_t rows = (to_ms - first_ms) / tiers[chosen].period_ms * cells;
                if (pruned || rows > CHEAP_ROWS) {
                        chosen = next;
                        first_ms = next_first_ms;
                }
        }
        return &tiers[chosen];
}

json_t *history_series(const char *path, const struct history_query *query) {
        struct reader reader;

        reader_open(&reader, path);
        if (query->trip)
                return reader_finish(&reader, read_black_box(&reader, query));

        int64_t to_ms = query->to_ms ? query->to_ms : present_ms(&reader);
        int64_t from_ms = to_ms - query->span_ms;
        const struct source *tier = choose_tier(&reader, from_ms, to_ms, query->cells);
        return reader_finish(&reader, read_series(&reader, tier, query, from_ms, to_ms));
}

json_t *history_trips(const char *path) {
        struct reader reader;
        json_auto_t *parameters = json_pack("{si}", "most", HISTORY_TRIPS);
        json_t *trips = json_array();

        reader_open(&reader, path);

        json_auto_t *rows =
                read_rows(&reader, "SELECT trip, time_ms, faults FROM trips ORDER BY trip DESC LIMIT :most",
                          parameters);
        for (size_t i = 0; i < json_array_size(rows); i++) {
                const json_t *row = json_array_get(rows, i);

                json_array_append_new(trips,
                                      json_pack("{sO sO sO}", "trip", json_array_get(row, 0), "time_ms",
                                                json_array_get(row, 1), "faults", json_array_get(row, 2)));
        }
        return reader_finish(&reader, json_pack("{so}", "trips", trips));
}
