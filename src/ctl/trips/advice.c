/* What a black box suggests about the cause of a trip. Each sentence gives the readings that it rests on. */
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "client/fields.h"
#include "core/protect/fault.h"
#include "ctl/trips/trips.h"

/* Set by judgement. No sound cell moves this much more than its neighbours from one scan to the next. */
#define JUMP_V 0.15
/* A cell or a sensor this far from the mean of the others stands alone. */
#define CELL_APART_V 0.1
#define SENSOR_APART_C 10.0
/* A current that this many seconds before the trip was under half its peak has come suddenly. */
#define SUDDEN_S 5.0

PRINTF_LIKE(2) static void say(json_t *advice, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        json_array_append_new(advice, json_vsprintf(format, arguments));
        va_end(arguments);
}

static double cell_offset_v(const json_t *scan) {
        return field_number(scan, "cell_v") - field_number(scan, "other_cells_v");
}

/* The largest step of the cell away from the others, up to the trip. */
static double largest_jump_v(const json_t *scans, size_t at_trip, double sign) {
        double largest_v = 0;

        for (size_t i = 1; i <= at_trip; i++) {
                double step_v =
                        cell_offset_v(json_array_get(scans, i)) - cell_offset_v(json_array_get(scans, i - 1));

                largest_v = fmax(largest_v, sign * step_v);
        }
        return largest_v;
}

static void advise_on_cell(json_t *advice, const struct fault_rule *rule, double cell, const json_t *scans) {
        size_t at_trip = scan_index_at(scans, 0);
        const json_t *scan = json_array_get(scans, at_trip);
        bool too_high = rule->direction == ABOVE;
        double sign = too_high ? 1 : -1;
        double apart_v = sign * cell_offset_v(scan);
        double jump_v = largest_jump_v(scans, at_trip, sign);
        double others_v = field_number(scan, "other_cells_v");

        if (isnan(apart_v))
                return;
        if (jump_v > JUMP_V)
                say(advice,
                    "Cell %.0f jumped %.0f mV away from the others between two scans, which a sound cell "
                    "does not "
                    "do. Check its terminals, its busbars and its sense wires.",
                    cell, 1000 * jump_v);
        else if (apart_v > CELL_APART_V)
                say(advice,
                    "Cell %.0f was %.0f mV %s the others, which averaged %.3f V. It is out of balance, or "
                    "has "
                    "less capacity. Give the pack some slow, full charges so that it can balance, and have "
                    "the cell "
                    "tested if it goes on.",
                    cell, 1000 * apart_v, too_high ? "above" : "below", others_v);
        else if (too_high)
                say(advice,
                    "The other cells were high too, at %.3f V on average, and the pack was at %.2f V. The "
                    "charger's voltage is set too high, or it does not follow bmsd's limits.",
                    others_v, field_number(scan, "voltage"));
        else
                say(advice,
                    "The other cells were low too, at %.3f V on average, so the whole pack was empty or "
                    "overloaded. Set the load to stop sooner, above %.2f V.",
                    others_v, field_number(scan, "voltage"));
}

static void advise_on_sensor(json_t *advice, double sensor, const json_t *scans) {
        const json_t *scan = json_array_get(scans, scan_index_at(scans, 0));
        double own_c = field_number(scan, "sensor_c");
        double others_c = field_number(scan, "other_sensors_c");

        if (isnan(own_c - others_c))
                return;
        if (fabs(own_c - others_c) > SENSOR_APART_C)
                say(advice,
                    "Sensor %.0f read %.1f °C while the others averaged %.1f °C. Look at the cell and the "
                    "terminals where it sits, and at the thermistor itself.",
                    sensor, own_c, others_c);
        else
                say(advice,
                    "The other sensors averaged %.1f °C, so this was the whole pack's temperature. Look at "
                    "the "
                    "place where it stands, and at how hard it was worked.",
                    others_c);
}

static void advise_on_current(json_t *advice, enum path path, const json_t *scans) {
        const char *source = path == PATH_CHARGE ? "charger" : "load";
        size_t before = scan_index_at(scans, -SUDDEN_S);
        size_t at_trip = scan_index_at(scans, 0);
        double before_a = path_current_a(path, field_number(json_array_get(scans, before), "current"));
        double peak_a = NAN;

        for (size_t i = before; i <= at_trip; i++)
                peak_a =
                        fmax(peak_a, path_current_a(path, field_number(json_array_get(scans, i), "current")));
        if (isnan(peak_a - before_a))
                return;
        if (before_a < peak_a / 2)
                say(advice,
                    "The %s's current rose from %.1f A to %.1f A within %.0f s. Look for what started then.",
                    source, fmax(before_a, 0), peak_a, SUDDEN_S);
        else
                say(advice,
                    "The %s's current was %.1f A already %.0f s before, and the scans saw %.1f A at most. If "
                    "that "
                    "is near the limit, the %s is too large for the pack; if not, a surge came between two "
                    "scans.",
                    source, before_a, SUDDEN_S, peak_a, source);
}

static void advise_on_readings(json_t *advice, const struct fault_rule *rule, double number,
                               const json_t *scans) {
        switch (rule->quantity) {
        case HIGHEST_CELL_V:
        case LOWEST_CELL_V:
                advise_on_cell(advice, rule, number, scans);
                break;
        case CHARGE_A:
        case MEASURED_CHARGE_A:
                advise_on_current(advice, PATH_CHARGE, scans);
                break;
        case DISCHARGE_A:
        case MEASURED_DISCHARGE_A:
                advise_on_current(advice, PATH_DISCHARGE, scans);
                break;
        default:
                if (quantity_is_temperature(rule->quantity))
                        advise_on_sensor(advice, number, scans);
        }
}

void trip_advise(json_t *advice, const json_t *fault, const json_t *scans) {
        enum fault known = fault_from_name(field_text(fault, "name"));
        double repeats = field_number(fault, "trips_in_day_before");

        if (known == FAULT_COUNT)
                return;

        const struct fault_rule *rule = &fault_rules[known];
        advise_on_readings(advice, rule, field_number(fault, "number"), scans);
        if (repeats == 1)
                say(advice, "%s had tripped once in the day before.", rule->name);
        else if (repeats > 1)
                say(advice, "%s had tripped %.0f times in the day before.", rule->name, repeats);
        if (rule->cure)
                say(advice, "To end %s, %s.", rule->name, rule->cure);
        if (strcmp(field_text(fault, "outcome"), "not_cleared") == 0)
                say(advice, "%s has not cleared; bmsctl status says whether it needs bmsctl clear-faults.",
                    rule->name);
}
