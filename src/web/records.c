#include "web/records.h"

#include <stdlib.h>
#include <string.h>

#include "client/fields.h"
#include "core/protect/fault.h"
#include "store/events.h"

/* The first schema that has energy_history_day. */
#define ENERGY_SCHEMA_VERSION 2
/* Trips and events this close together are one mishap. A trip can be a scan away from its own event. */
#define SAME_MISHAP_MS 5000

#define TRIP_HAS_FAULT "instr(' ' || trips.faults || ' ', ' ' || events.name || ' ')"

/* SQL functions of a list of faults, which say whether all of them have a flag. */
static const struct fault_test {
        const char *name;
        unsigned flag;
} fault_tests[] = {
        { "is_pause", ONLY_A_PAUSE },
        { "is_consequence", OFTEN_A_CONSEQUENCE },
};

static bool all_have_flag(char *names, unsigned flag) {
        while (names) {
                enum fault fault = fault_from_name(strsep(&names, " "));

                if (fault == FAULT_COUNT || !(fault_rules[fault].flags & flag))
                        return false;
        }
        return true;
}

static void sql_all_have_flag(sqlite3_context *context, int count, sqlite3_value **arguments) {
        const struct fault_test *test = sqlite3_user_data(context);
        const unsigned char *faults = sqlite3_value_text(arguments[0]);
        CLEANUP(freep) char *names = faults ? strdup((const char *) faults) : NULL;

        sqlite3_result_int(context, names && all_have_flag(names, test->flag));
}

static void define_fault_tests(struct reader *reader) {
        for (size_t i = 0; i < COUNT_OF(fault_tests) && reader->result == SQLITE_OK; i++)
                reader->result = sqlite3_create_function(
                        reader->db, fault_tests[i].name, 1, SQLITE_UTF8 | SQLITE_DETERMINISTIC,
                        (void *) &fault_tests[i], sql_all_have_flag, NULL, NULL);
}

json_t *records_trips_between(struct reader *reader, int64_t from_ms, int64_t to_ms, int64_t step_ms) {
        define_fault_tests(reader);
        return reader_rows(
                reader,
                "SELECT trip, min(time_ms) AS time_ms, faults, is_pause(faults) AS pause FROM trips "
                "WHERE time_ms BETWEEN ?1 AND ?2 GROUP BY time_ms / ?3, faults ORDER BY 2",
                from_ms, to_ms, step_ms);
}

/* A pack that waits for warmth each winter night must not bury its last trip. Nor must the missing reading
 * that follows a loose wire hide the wire. */
static int64_t find_last_trip(struct reader *reader) {
        return reader_integer(
                reader,
                "WITH latest AS (SELECT time_ms FROM trips WHERE NOT is_pause(faults) "
                "ORDER BY trip DESC LIMIT 1) "
                "SELECT trip FROM trips, latest WHERE abs(trips.time_ms - latest.time_ms) <= ?1 "
                "AND NOT is_pause(faults) ORDER BY is_consequence(faults), trip DESC LIMIT 1",
                SAME_MISHAP_MS, 0, 0);
}

static json_t *read_last_trip(struct reader *reader) {
        // clang-format off
        json_auto_t *rows = reader_rows(reader,
                "SELECT trip, time_ms, faults, "
                /* With min(), SQLite takes the other columns from the row that has it. */
                "(SELECT message FROM (SELECT message, "
                "  min(abs(time_ms - trips.time_ms) + ?1 * is_consequence(name)) FROM events "
                "  WHERE kind = 'fault_raised' AND " TRIP_HAS_FAULT " AND NOT is_pause(name) "
                "  AND time_ms BETWEEN trips.time_ms - ?1 AND trips.time_ms + ?1)) AS message, "
                /* A trip is over when each of its faults, which spaces separate, has cleared. */
                "(SELECT CASE count(*) WHEN length(faults) - length(replace(faults, ' ', '')) + 1 "
                "  THEN max(first_ms) END FROM (SELECT min(time_ms) AS first_ms FROM events "
                "  WHERE kind = 'fault_cleared' AND " TRIP_HAS_FAULT " AND time_ms > trips.time_ms "
                "  GROUP BY name)) AS cleared_ms "
                "FROM trips WHERE trip = ?2",
                SAME_MISHAP_MS, find_last_trip(reader), 0);
        // clang-format on

        return json_incref(json_array_get(rows, 0));
}

json_t *records_trips(struct reader *reader) {
        define_fault_tests(reader);

        json_t *trips = reader_rows(reader,
                                    "SELECT trip, time_ms, faults, is_pause(faults) AS pause FROM trips "
                                    "ORDER BY trip DESC LIMIT ?1",
                                    RECORDS_TRIPS, 0, 0);
        json_t *last = read_last_trip(reader);
        return json_pack("{so so? sI}", "trips", trips, "last", last, "present_ms",
                         (json_int_t) reader_present_ms(reader));
}

static void append_event(const struct event *event, void *events) {
        json_t *cell = event->cell ? json_integer(event->cell) : json_null();

        json_array_append_new(events,
                              json_pack("{sI ss ss so so ss}", "time_ms", (json_int_t) event->time_ms, "kind",
                                        event->kind, "name", event->name, "cell", cell, "value",
                                        number_to_json(event->value), "message", event->message));
}

json_t *records_events(struct reader *reader, unsigned count) {
        json_t *events = json_array();

        if (reader->result == SQLITE_OK)
                reader->result = events_read(reader->db, count, append_event, events);
        return json_pack("{so}", "events", events);
}

#define TOTAL(column) ", round(coalesce(" column ", idle), 3) AS " column

json_t *records_energy(struct reader *reader, unsigned days) {
        /* A history of an older release gains the view when bmsd next opens it. */
        if (reader->version < ENERGY_SCHEMA_VERSION)
                return json_pack("{s[]}", "days");

        // clang-format off
        json_t *rows = reader_rows(reader,
                "WITH RECURSIVE ages (age) AS (SELECT 0 UNION ALL SELECT age + 1 FROM ages LIMIT ?2), "
                "days AS (SELECT date(?1 / 1000, 'unixepoch', 'localtime', -age || ' days') AS day FROM ages), "
                /* A day without current has no totals, but it has readings if bmsd ran. */
                "calendar AS (SELECT day, (SELECT 0 FROM pack_history_hour "
                "  WHERE time_ms >= 1000 * strftime('%s', day, 'utc') "
                "  AND time_ms < 1000 * strftime('%s', day, '+1 day', 'utc')) AS idle FROM days) "
                "SELECT day"
                TOTAL("charge_in_ah") TOTAL("charge_out_ah")
                TOTAL("energy_charged_wh") TOTAL("energy_discharged_wh")
                " FROM calendar LEFT JOIN energy_history_day USING (day) ORDER BY day",
                reader_present_ms(reader), days, 0);
        // clang-format on
        return json_pack("{so}", "days", rows);
}
