/* The real store and its thread, given records directly, so that days take moments. */
#include <sched.h>
#include <sys/stat.h>

#include "config/tables.h"
#include "sim/random.h"
#include "store/database.h"
#include "store/store.h"
#include "unit.h"

#define START_MS INT64_C(1800000000000) /* on the hour */
#define YEAR_MS (MS_PER_HOUR * 24 * 365)
#define S_PER_DAY 86400

struct recorder {
        struct store_settings settings;
        struct store *store;
        int64_t time_ms, monotonic_us;
        float values[MAX_CELLS + MAX_SENSORS], balanced_ah;
        double balancer_hz;
        fault_set raised;
        unsigned bleeding_cell;
};

static struct recorder recorder_of(unsigned cells, unsigned sensors) {
        struct recorder recorder = { .settings = { .directory = scratch_path("."),
                                                   .shape = { cells, sensors },
                                                   .scan_interval_ms = 1000 },
                                     .time_ms = START_MS };

        history_set_defaults(&recorder.settings.history);
        for (unsigned i = 0; i < COUNT_OF(recorder.values); i++)
                recorder.values[i] = 3.3F;
        return recorder;
}

static void record(struct recorder *recorder, unsigned count, int64_t step_s) {
        struct record_shape shape = recorder->settings.shape;

        if (!recorder->store) {
                ck_assert_int_eq(store_open(&recorder->settings, &recorder->store), 0);
                ck_assert_int_eq(store_start(recorder->store), 0);
        }
        while (count-- > 0) {
                while (store_is_behind(recorder->store))
                        sched_yield();

                struct record *draft = store_draft_record(recorder->store);
                if (!draft)
                        ck_abort_msg("the store has failed");
                *draft = (struct record){ .time_ms = recorder->time_ms,
                                          .monotonic_us = recorder->monotonic_us,
                                          .in_history = true,
                                          .raised = recorder->raised,
                                          .current_a = recorder->values[0],
                                          .balancer_hz = recorder->balancer_hz };
                for (unsigned i = 0; i < shape.cells + shape.sensors; i++)
                        draft->values[i] =
                                (struct record_value){ .value = recorder->values[i],
                                                       .bleeding = i + 1 == recorder->bleeding_cell,
                                                       .balanced_ah = i == 1 ? recorder->balanced_ah : 0 };
                store_post_record(recorder->store);
                recorder->raised = 0;
                recorder->time_ms += 1000 * step_s;
                recorder->monotonic_us += US_PER_S * step_s;
        }
}

static void stop(struct recorder *recorder) {
        ck_assert_int_eq(store_close(recorder->store), 0);
        recorder->store = NULL;
        recorder->monotonic_us = 0;
}

/* NaN for NULL. */
PRINTF_LIKE(2) static double ask(const struct recorder *recorder, const char *format, ...) {
        char path[600], sql[400];
        sqlite3_stmt *query = NULL;
        sqlite3 *db = NULL;
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(sql, sizeof(sql), format, arguments);
        va_end(arguments);
        snprintf(path, sizeof(path), "%s/history.db", recorder->settings.directory);
        ck_assert_int_eq(sqlite3_open(path, &db), SQLITE_OK);
        ck_assert_msg(statement_prepare(db, sql, &query) == SQLITE_OK && sqlite3_step(query) == SQLITE_ROW,
                      "%s: %s", sql, sqlite3_errmsg(db));

        double answer = sqlite3_column_type(query, 0) == SQLITE_NULL ? NAN : sqlite3_column_double(query, 0);
        sqlite3_finalize(query);
        sqlite3_close(db);
        return answer;
}

TEST(every_voltage_comes_back_to_a_tenth_of_a_millivolt) {
        struct recorder recorder = recorder_of(MAX_CELLS, 0);

        /* Cell 1 holds the base down, and the others run through every code above it. */
        recorder.values[0] = -0.3F;
        for (unsigned scan = 0; scan < 228; scan++) {
                for (unsigned i = 1; i < MAX_CELLS; i++)
                        recorder.values[i] = (float) (-0.3 + (scan * 287 + i) / 1e4);
                record(&recorder, 1, 1);
        }
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder,
                                "SELECT count(*) FROM cell_history WHERE cell > 1 AND "
                                "voltage = ((time_ms %% 3600000) / 1000 * 287 + cell - 3001) / 10000.0"),
                            228 * 287);
}

TEST(unknown_readings_are_null_and_leave_the_others_alone) {
        struct recorder recorder = recorder_of(MAX_CELLS, MAX_SENSORS);

        recorder.values[0] = recorder.values[MAX_CELLS] = NAN;
        recorder.values[MAX_CELLS + 1] = -40.5F;
        recorder.values[MAX_CELLS + MAX_SENSORS - 1] = 199.9F;
        recorder.bleeding_cell = 200;
        record(&recorder, 1, 1);
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder, "SELECT sum(cell) FROM cell_history WHERE voltage IS NOT 3.3"), 1);
        ck_assert_double_nan(ask(&recorder, "SELECT voltage FROM cell_history WHERE cell = 1"));
        ck_assert_double_eq(ask(&recorder, "SELECT sum(cell) FROM cell_history WHERE balancing"), 200);
        ck_assert_double_nan(
                ask(&recorder, "SELECT mean_temperature FROM temperature_history_hour WHERE sensor = 1"));
        assert_near(ask(&recorder, "SELECT min(temperature) FROM temperature_history"), -40.5, 1e-9);
        assert_near(ask(&recorder, "SELECT temperature FROM temperature_history WHERE sensor = 144"), 199.9,
                    1e-9);
}

TEST(summaries_agree_with_the_records_across_restarts) {
        static const struct {
                const char *view, *column, *key;
                double step;
        } kinds[] = { { "cell_history", "voltage", ", cell", 1e-4 },
                      { "temperature_history", "temperature", ", sensor", 0.1 },
                      { "pack_history", "current", "", 1e-3 } };
        struct recorder recorder = recorder_of(5, 2);
        uint64_t random = 7;

        for (unsigned scan = 0; scan < 1100; scan++) {
                for (unsigned i = 0; i < 7; i++)
                        recorder.values[i] = (float) ((i < 5 ? 2.5 : -10) +
                                                      random_below(&random, 15000) * (i < 5 ? 1e-4 : 5e-3));
                record(&recorder, 1, 7);
                if (scan % 400 == 399)
                        stop(&recorder);
        }
        stop(&recorder);
        for (size_t i = 0; i < 2 * COUNT_OF(kinds); i++) {
                const char *view = kinds[i / 2].view, *c = kinds[i / 2].column, *key = kinds[i / 2].key;
                int period_ms = i % 2 ? 3600000 : 60000;

                ck_assert_double_le(ask(&recorder,
                                        "SELECT max(ifnull(max(abs(min_%s - a), abs(mean_%s - b), abs(max_%s "
                                        "- c)), 9)) FROM "
                                        "(SELECT time_ms / %d * %d AS time_ms%s, min(%s) a, avg(%s) b, "
                                        "max(%s) c FROM %s GROUP BY 1%s) "
                                        "NATURAL LEFT JOIN %s_%s",
                                        c, c, c, period_ms, period_ms, key, c, c, c, view, key, view,
                                        i % 2 ? "hour" : "minute"),
                                    1.01 * kinds[i / 2].step);
        }
}

TEST(a_change_of_cell_count_keeps_the_old_records_readable) {
        struct recorder recorder = recorder_of(16, 4);

        recorder.values[15] = 3.1234F;
        record(&recorder, 10, 1);
        stop(&recorder);
        recorder.settings.shape = (struct record_shape){ 8, 1 };
        record(&recorder, 10, 1);
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM cell_history"), 10 * 16 + 10 * 8);
        ck_assert_double_eq(
                ask(&recorder, "SELECT count(*) FROM cell_history WHERE cell = 16 AND voltage = 3.1234"), 10);
        assert_near(ask(&recorder, "SELECT mean_voltage FROM cell_history_minute WHERE cell = 16"), 3.1234,
                    1e-9);
}

TEST(records_give_way_to_minutes_and_minutes_to_hours) {
        struct recorder recorder = recorder_of(4, 1);

        recorder.settings.history.full_rate_days = 1;
        recorder.settings.history.minute_days = 3;
        recorder.raised = FAULT_BIT(FAULT_CELL_OVERVOLTAGE);
        for (unsigned day = 0; day < 5; day++) {
                record(&recorder, S_PER_DAY / 60, 60);
                stop(&recorder);
        }
        assert_near(ask(&recorder, "SELECT count(*) / 60.0 FROM pack_history"), 24.9, 0.91);
        assert_near(ask(&recorder, "SELECT count(*) / 60.0 FROM pack_history_minute"), 72.9, 0.91);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM pack_history_hour"), 5 * 24);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM blackbox_pack JOIN trips USING (trip)"), 1);
}

static const struct {
        int64_t step_ms;
        bool while_stopped;
} clock_steps[] = {
        { .step_ms = -YEAR_MS, .while_stopped = false },
        { .step_ms = YEAR_MS, .while_stopped = false },
        { .step_ms = -YEAR_MS, .while_stopped = true },
        { .step_ms = YEAR_MS, .while_stopped = true },
};

TEST_EACH(a_clock_that_steps_a_year_deletes_nothing_early_and_keeps_nothing_for_ever, clock_steps) {
        struct recorder recorder = recorder_of(4, 1);
        const int64_t steps_ms[] = { row->step_ms, -row->step_ms, 0 };

        recorder.settings.history.full_rate_days = 1;
        for (unsigned part = 0; part < COUNT_OF(steps_ms); part++) {
                record(&recorder, 8 * 60, 60);
                if (row->while_stopped)
                        stop(&recorder);
                recorder.time_ms += steps_ms[part];
        }
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM pack_history"), 24 * 60);
        record(&recorder, 26 * 60, 60);
        stop(&recorder);
        assert_near(ask(&recorder, "SELECT (max(time_ms) - min(time_ms)) / 3.6e6 FROM pack_history"), 24.9,
                    0.95);
}

TEST(records_whose_labels_are_taken_are_all_kept) {
        struct recorder recorder = recorder_of(4, 1);

        for (unsigned lap = 0; lap < 3; lap++) {
                recorder.time_ms = START_MS;
                record(&recorder, 100, 1);
        }
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM pack_history WHERE time_ms %% 1000 < 3"),
                            300);
}

static off_t file_bytes(void) {
        struct stat status;

        ck_assert_int_eq(stat(scratch_path("history.db"), &status), 0);
        return status.st_size;
}

TEST(the_size_cap_takes_readings_and_spares_events_and_black_boxes) {
        const struct event event = { .time_ms = START_MS, .kind = "info", .name = "first" };
        struct recorder recorder = recorder_of(16, 4);

        recorder.settings.history.max_size_mb = 1;
        record(&recorder, 30, 1);
        recorder.raised = FAULT_BIT(FAULT_CELL_OVERVOLTAGE);
        record(&recorder, 30, 1);
        store_add_event(recorder.store, &event);
        record(&recorder, 20 * S_PER_DAY / 20, 20);
        stop(&recorder);
        ck_assert_int_le(file_bytes(), 1000000);
        ck_assert_int_ge(file_bytes(), 900000);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM events"), 1);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM blackbox_pack"), 41);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM pack_history_hour"), 20 * 24 + 1);
        ck_assert_double_ge(ask(&recorder, "SELECT count(*) FROM pack_history"), 500);
        ck_assert_double_eq(ask(&recorder, "SELECT max(time_ms) FROM pack_history"),
                            (double) (recorder.time_ms - 20000));
}

/* Runs too short to age anything leave every hour as old as the one being written. */
TEST(the_size_cap_spares_events_when_short_runs_start_in_different_hours) {
        const struct event event = { .time_ms = START_MS, .kind = "info", .name = "started" };
        struct recorder recorder = recorder_of(96, 4);

        recorder.settings.history.max_size_mb = 1;
        for (unsigned start = 1; start <= 30; start++) {
                recorder.time_ms = START_MS - start * MS_PER_HOUR;
                record(&recorder, 1, 1);
                store_add_event(recorder.store, &event);
                record(&recorder, 500, 1);
                stop(&recorder);
                ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM events"), start);
                ck_assert_int_le(file_bytes(), 1000000);
                ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM pack_history WHERE time_ms <= %lld",
                                        (long long) recorder.time_ms),
                                    501);
        }
}

TEST(endless_trips_stay_under_the_cap_and_the_newest_is_whole) {
        struct recorder recorder = recorder_of(16, 4);

        recorder.settings.history.max_size_mb = 1;
        for (unsigned trip = 0; trip < 600; trip++) {
                recorder.raised = FAULT_BIT(FAULT_CELL_OVERVOLTAGE);
                record(&recorder, 60, 1);
        }
        stop(&recorder);
        ck_assert_int_le(file_bytes(), 1000000);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM trips"), 600);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM blackbox_pack WHERE trip = 600"), 41);
}

TEST(balancing_is_written_at_most_once_a_minute_and_only_while_it_changes) {
        struct recorder recorder = recorder_of(4, 1);

        record(&recorder, 600, 1);
        recorder.balancer_hz = 25000;
        for (unsigned second = 1; second <= 150; second++) {
                recorder.balanced_ah = -1e-4F * (float) second;
                record(&recorder, 1, 1);
        }
        recorder.balancer_hz = 0;
        record(&recorder, 600, 1);
        stop(&recorder);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM balancing_history"), 4 * 4);
        ck_assert_double_eq(ask(&recorder, "SELECT count(*) FROM balancing_history WHERE active_hz = 25000"),
                            3 * 4);
        assert_near(ask(&recorder, "SELECT moved_ah FROM balancing_history WHERE cell = 2 AND active_hz = 0"),
                    -0.015, 1e-9);
}

TEST(an_event_has_room_for_the_name_of_every_fault) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                ck_assert_uint_lt(strlen(fault_rules[fault].name), sizeof((struct event){ 0 }.name));
}
