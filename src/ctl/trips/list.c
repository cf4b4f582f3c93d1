/* Joins each trip with the events that raised and ended its faults. */
#include <math.h>
#include <string.h>

#include "client/fields.h"
#include "core/protect/fault.h"
#include "ctl/trips/trips.h"

/* An event and the record of its scan are stamped apart, by two of the longest scans at most. */
#define EVENT_WITHIN_MS 5000
/* Twice the longest default delay of a fault that follows from another. */
#define FOLLOWS_WITHIN_MS 10000

/* Every column, since only a history that this version has opened has the level. */
static const char raising_sql[] = "SELECT * FROM event_log WHERE kind = 'fault_raised' AND name = ?4 "
                                  "AND abs(time_ms - ?1) <= ?2 ORDER BY abs(time_ms - ?1) LIMIT 1";

/* A start ends each fault that it does not say it has restored. It says so within the next two events. */
static const char ending_sql[] =
        "SELECT time_ms, name = 'started' AS by_restart FROM event_log AS e WHERE id > ?1 AND ("
        "  (kind = 'fault_cleared' AND name = ?4) OR "
        "  (name = 'started' AND NOT EXISTS (SELECT 1 FROM event_log WHERE id IN (e.id + 1, e.id + 2) "
        "    AND name = 'faults_restored' AND instr(message || ',', ' ' || ?4 || ',')))"
        ") ORDER BY id LIMIT 1";

static void copy_field(json_t *to, const char *key, const json_t *from, const char *column) {
        json_t *value = json_object_get(from, column);

        json_object_set(to, key, value ? value : json_null());
}

static void add_ending(struct archive *archive, json_t *fault, const json_t *raising) {
        const struct query_values values = { { field_integer(raising, "id") }, field_text(raising, "name") };
        json_auto_t *ending = raising ? archive_row(archive, ending_sql, values) : NULL;
        double lasted_ms = field_number(ending, "time_ms") - field_number(raising, "time_ms");
        const char *outcome = raising ? "not_cleared" : "unknown";

        if (ending)
                outcome = field_integer(ending, "by_restart") ? "restarted" : "cleared";
        /* The clock may have been set back meanwhile. */
        if (lasted_ms < 0)
                lasted_ms = NAN;
        json_object_set_new(fault, "outcome", json_string(outcome));
        json_object_set_new(fault, "lasted_s", number_to_json(lasted_ms / 1000));
}

static json_t *describe_fault(struct archive *archive, const char *name, int64_t time_ms) {
        json_auto_t *raising = archive_row(archive, raising_sql,
                                           (struct query_values){ { time_ms, EVENT_WITHIN_MS }, name });
        enum fault known = fault_from_name(name);
        const struct fault_rule *rule = known < FAULT_COUNT ? &fault_rules[known] : NULL;
        const char *message = rule ? rule->meaning : "";

        if (raising)
                message = field_text(raising, "message");

        json_t *fault = json_pack("{ss ss ss? ss?}", "name", name, "message", message, "subject",
                                  rule ? rule->subject : NULL, "unit", rule ? rule->unit : NULL);
        copy_field(fault, "number", raising, "cell");
        copy_field(fault, "value", raising, "value");
        copy_field(fault, "limit", raising, "level");
        add_ending(archive, fault, raising);
        return fault;
}

static bool is_consequence(const char *name) {
        enum fault fault = fault_from_name(name);

        if (fault == FAULT_COUNT)
                return false;
        return fault_rules[fault].flags & OFTEN_A_CONSEQUENCE;
}

/* Turns the names into objects, with causes before their consequences. */
static void describe_faults(struct archive *archive, json_t *trip) {
        CLEANUP(freep) char *names = strdup(field_text(trip, "faults"));
        json_auto_t *consequences = json_array();
        json_t *faults = json_array();
        char *rest = names;

        for (const char *name; (name = strsep(&rest, " "));)
                json_array_append_new(is_consequence(name) ? consequences : faults,
                                      describe_fault(archive, name, field_integer(trip, "time_ms")));
        json_array_extend(faults, consequences);
        json_object_set_new(trip, "faults", faults);
}

json_t *trips_list(struct archive *archive, unsigned count) {
        json_t *trips = archive_rows(archive,
                                     "SELECT * FROM (SELECT trip, time_ms, time, faults FROM trips ORDER BY "
                                     "trip DESC LIMIT ?1) ORDER BY trip",
                                     (struct query_values){ .numbers = { count } });

        for (size_t i = 0; i < json_array_size(trips); i++)
                describe_faults(archive, json_array_get(trips, i));
        return trips;
}

static bool follows_from(const json_t *trip, const json_t *earlier) {
        double gap_ms = field_number(trip, "time_ms") - field_number(earlier, "time_ms");

        /* Any cause among its own faults would come first. */
        if (!is_consequence(field_text(field_item(trip, "faults", 0), "name")))
                return false;
        return gap_ms >= 0 && gap_ms <= FOLLOWS_WITHIN_MS;
}

json_t *trips_latest_cause(const json_t *trips) {
        size_t count = json_array_size(trips);

        if (count == 0)
                return NULL;
        while (count > 1 && follows_from(json_array_get(trips, count - 1), json_array_get(trips, count - 2)))
                count--;
        return json_array_get(trips, count - 1);
}

json_t *trips_find(struct archive *archive, int64_t number) {
        json_t *trip = archive_row(archive, "SELECT trip, time_ms, time, faults FROM trips WHERE trip = ?1",
                                   (struct query_values){ .numbers = { number } });

        if (trip)
                describe_faults(archive, trip);
        return trip;
}
