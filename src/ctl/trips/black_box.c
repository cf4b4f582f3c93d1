/* What the records say of the time around one trip. */
#include <math.h>

#include "base/units.h"
#include "client/fields.h"
#include "core/protect/fault.h"
#include "ctl/trips/trips.h"

#define EARLIER_EVENTS_MS (INT64_C(15) * 60 * 1000)
#define EARLIER_EVENTS 8
#define DAY_MS (INT64_C(24) * 3600 * 1000)
/* A chip that trips by itself has switched off by the time that bmsd hears of it, but not this many scans
 * earlier. */
#define SCANS_BEFORE_CHIP_TRIP 2

/* ?3 is the number of a cell or a sensor; the columns of the other kind are not used. */
static const char scans_sql[] =
        "SELECT time_ms, (time_ms - ?2) / 1000.0 AS after_s, current, voltage, soc, charge_enabled, "
        "  discharge_enabled, lowest_v, highest_v, cell_v, other_cells_v, coldest_c, hottest_c, sensor_c, "
        "  other_sensors_c FROM blackbox_pack "
        "LEFT JOIN (SELECT time_ms, min(voltage) AS lowest_v, max(voltage) AS highest_v, "
        "  avg(voltage) FILTER (WHERE cell = ?3) AS cell_v, "
        "  avg(voltage) FILTER (WHERE cell != ?3) AS other_cells_v "
        "  FROM blackbox_cells WHERE trip = ?1 GROUP BY time_ms) USING (time_ms) "
        "LEFT JOIN (SELECT time_ms, min(temperature) AS coldest_c, max(temperature) AS hottest_c, "
        "  avg(temperature) FILTER (WHERE sensor = ?3) AS sensor_c, "
        "  avg(temperature) FILTER (WHERE sensor != ?3) AS other_sensors_c "
        "  FROM blackbox_temperatures WHERE trip = ?1 GROUP BY time_ms) USING (time_ms) "
        "WHERE trip = ?1 ORDER BY time_ms";

/* Earlier in the log as well as by the clock, which may have been set back. A chip's trip is logged before
 * its record, but is not something that led up to it. */
static const char earlier_events_sql[] =
        "SELECT time_ms, kind, name, cell, value, message FROM (SELECT * FROM event_log "
        "  WHERE time_ms >= ?1 - ?2 AND time_ms < ?1 AND id < ("
        "    SELECT id FROM event_log WHERE kind = 'fault_raised' AND name = ?4 ORDER BY abs(time_ms - ?1) "
        "LIMIT 1) "
        "  ORDER BY id DESC LIMIT ?3) ORDER BY id";

/* Once the scans of that time have been deleted, the first that is left would pass for the end. */
#define BACK_ON_SQL(column)                                                                                  \
        "SELECT (SELECT min(time_ms) FROM pack_history) <= ?1 AS is_kept, "                                  \
        "  (SELECT max(time_ms) FROM pack_history) AS newest_ms, "                                           \
        "  (SELECT time_ms FROM pack_history WHERE time_ms > ?1 AND " column                                 \
        " ORDER BY time_ms LIMIT 1) AS on_ms"

static const struct path_columns {
        const char *name, *enabled, *back_on_sql;
} path_columns[PATH_COUNT] = {
        [PATH_CHARGE] = { "charge", "charge_enabled", BACK_ON_SQL("charge_enabled") },
        [PATH_DISCHARGE] = { "discharge", "discharge_enabled", BACK_ON_SQL("discharge_enabled") },
};

static json_t *read_scans(struct archive *archive, const json_t *trip, const json_t *fault) {
        const struct query_values values = { .numbers = { field_integer(trip, "trip"),
                                                          field_integer(trip, "time_ms"),
                                                          field_integer(fault, "number") } };

        return archive_rows(archive, scans_sql, values);
}

size_t scan_index_at(const json_t *scans, double after_s) {
        size_t index = 0;

        while (field_number(json_array_get(scans, index + 1), "after_s") <= after_s)
                index++;
        return index;
}

/* The first from that index on in which the switch reads so, or the number of scans. */
static size_t find_switch(const json_t *scans, size_t index, const char *column, double enabled) {
        while (index < json_array_size(scans) &&
               field_number(json_array_get(scans, index), column) != enabled)
                index++;
        return index;
}

static json_t *outcome_of(enum path path, const char *outcome, double off_s) {
        return json_pack("{ss ss so}", "path", path_columns[path].name, "outcome", outcome, "off_s",
                         number_to_json(off_s));
}

/* For a path that is still off at the end of the black box. */
static json_t *follow_in_history(struct archive *archive, const json_t *trip, const json_t *last,
                                 enum path path) {
        const struct query_values values = { .numbers = { field_integer(last, "time_ms") } };
        json_auto_t *found = archive_row(archive, path_columns[path].back_on_sql, values);
        double trip_ms = field_number(trip, "time_ms");
        double on_ms = field_number(found, "on_ms");
        double newest_ms = fmax(field_number(found, "newest_ms"), field_number(last, "time_ms"));

        if (!field_integer(found, "is_kept"))
                return outcome_of(path, "off_at_least", field_number(last, "after_s"));
        if (isnan(on_ms))
                return outcome_of(path, "still_off", (newest_ms - trip_ms) / 1000);
        return outcome_of(path, "back_on", (on_ms - trip_ms) / 1000);
}

static json_t *follow_path(struct archive *archive, const json_t *trip, const json_t *scans, enum path path) {
        const char *column = path_columns[path].enabled;
        size_t count = json_array_size(scans);
        size_t at_trip = scan_index_at(scans, 0);
        size_t off = find_switch(scans, at_trip, column, false);

        if (off < count) {
                size_t on = find_switch(scans, off, column, true);

                if (on < count)
                        return outcome_of(path, "back_on",
                                          field_number(json_array_get(scans, on), "after_s"));
                return follow_in_history(archive, trip, json_array_get(scans, count - 1), path);
        }
        if (find_switch(scans, at_trip + 1, column, true) < count)
                return outcome_of(path, "stayed_on", NAN);
        return outcome_of(path, "unknown", NAN);
}

static json_t *follow_paths(struct archive *archive, const json_t *trip, const json_t *scans) {
        size_t at_trip = scan_index_at(scans, 0);
        size_t earlier = at_trip > SCANS_BEFORE_CHIP_TRIP ? at_trip - SCANS_BEFORE_CHIP_TRIP : 0;
        const json_t *before = json_array_get(scans, earlier);
        json_t *paths = json_array();
        unsigned opens = OPENS_NOTHING;

        for (size_t i = 0; i < field_count(trip, "faults"); i++) {
                enum fault fault = fault_from_name(field_text(field_item(trip, "faults", i), "name"));

                opens |= fault < FAULT_COUNT ? fault_rules[fault].opens : OPENS_BOTH;
        }
        for (enum path path = 0; path < PATH_COUNT; path++) {
                if (!(opens & (1U << path)))
                        continue;

                json_t *outcome = follow_path(archive, trip, scans, path);
                bool was_off = field_number(before, path_columns[path].enabled) == 0;
                json_object_set_new(outcome, "was_off_before", json_boolean(was_off));
                json_array_append_new(paths, outcome);
        }
        return paths;
}

/* A few scans that show the approach, the trip and the recovery. */
static json_t *pick_scans(const json_t *scans) {
        static const double times_s[] = { -30, -20, -10, -5, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10 };
        static const char *const only_for_advice[] = { "cell_v", "other_cells_v", "sensor_c",
                                                       "other_sensors_c" };
        json_t *picked = json_array();
        size_t next = 0;

        for (size_t i = 0; i < COUNT_OF(times_s) && next < json_array_size(scans); i++) {
                size_t index = scan_index_at(scans, times_s[i]);

                if (index < next)
                        continue;

                json_t *scan = json_copy(json_array_get(scans, index));
                for (size_t key = 0; key < COUNT_OF(only_for_advice); key++)
                        json_object_del(scan, only_for_advice[key]);
                json_array_append_new(picked, scan);
                next = index + 1;
        }
        return picked;
}

static json_t *count_repeats(struct archive *archive, const json_t *trip, const json_t *fault) {
        const struct query_values values = { { field_integer(trip, "time_ms"), DAY_MS },
                                             field_text(fault, "name") };
        json_auto_t *row =
                archive_row(archive,
                            "SELECT count(*) AS count FROM trips WHERE time_ms >= ?1 - ?2 AND time_ms < ?1 "
                            "AND instr(' ' || faults || ' ', ' ' || ?4 || ' ')",
                            values);

        return json_integer(field_integer(row, "count"));
}

void trip_explain(struct archive *archive, json_t *trip) {
        const char *first_fault = field_text(field_item(trip, "faults", 0), "name");
        const struct query_values earlier = {
                { field_integer(trip, "time_ms"), EARLIER_EVENTS_MS, EARLIER_EVENTS }, first_fault
        };
        json_t *faults = json_object_get(trip, "faults");
        json_auto_t *scans = NULL;
        json_t *advice = json_array();

        for (size_t i = 0; i < json_array_size(faults); i++) {
                json_t *fault = json_array_get(faults, i);

                json_decref(scans);
                scans = read_scans(archive, trip, fault);
                json_object_set_new(fault, "trips_in_day_before", count_repeats(archive, trip, fault));
                trip_advise(advice, fault, scans);
        }
        json_object_set_new(trip, "paths", follow_paths(archive, trip, scans));
        json_object_set_new(trip, "earlier_events", archive_rows(archive, earlier_events_sql, earlier));
        json_object_set_new(trip, "scans", pick_scans(scans));
        json_object_set_new(trip, "advice", advice);
}
