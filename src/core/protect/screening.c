#include "core/protect/screening.h"

#include <math.h>

/* No connected lithium cell rests this low, and no front end is accurate there. */
#define MIN_CREDIBLE_CELL_V 0.5
/* Less than any cell drops at 1C: the best power cells have 15 mV. */
#define MIN_DROP_V_PER_CRATE 0.01
/* A load that the pack was made for does not take this share of its voltage. */
#define SHORT_CIRCUIT_SAG 0.15
/* An amplifier saturates short of the ADC's range. */
#define SATURATED_SHARE 0.8
#define SHORT_CIRCUIT_TIMES_TRIP 1.25
#define MAX_BLIND_SCANS 1
#define MAX_SHORTED_SCANS 3

/* A floating tap moves voltage from one cell to its neighbour. Real cells at the ends of their curve
 * also drift apart, so the pair must reach a level that a healthy pack does not. */
static bool tap_is_floating(const struct protection_settings *settings, const double pair_v[2],
                            double others_v, double full_scale_v) {
        double shift_v = settings->faults[FAULT_OPEN_WIRE].trip;
        double high_v = fmax(pair_v[0], pair_v[1]), low_v = fmin(pair_v[0], pair_v[1]);

        if (others_v - low_v < shift_v)
                return false;
        if (high_v >= full_scale_v)
                return true;
        if (high_v - others_v < shift_v)
                return false;
        if (high_v > settings->faults[FAULT_CELL_OVERVOLTAGE].trip)
                return true;
        return high_v - low_v >= 4 * shift_v;
}

static void spoil(struct measurement *readings, unsigned index) {
        readings->cell_v[index] = NAN;
        readings->secondary_cell_v[index] = NAN;
}

/* Looks at one chip's view of the cells. Returns the number of a cell whose wire is open, or 0. */
static unsigned find_open_wires(const struct protection_settings *settings, const double *cell_v,
                                double full_scale_v, struct measurement *readings) {
        struct extremes cells = extremes_of(cell_v, readings->cells);
        unsigned found = 0;

        for (unsigned i = 0; cells.complete && i + 1 < readings->cells; i++) {
                double others_v = (cells.sum - cell_v[i] - cell_v[i + 1]) / (readings->cells - 2);

                if (!tap_is_floating(settings, cell_v + i, others_v, full_scale_v))
                        continue;
                found = i + 1;
                spoil(readings, i);
                spoil(readings, i + 1);
        }
        for (unsigned i = 0; i < readings->cells; i++)
                if (cell_v[i] < MIN_CREDIBLE_CELL_V) {
                        found = i + 1;
                        spoil(readings, i);
                }
        return found;
}

static struct symptom screen_wires(const struct protection_settings *settings,
                                   const struct measurement *measurement, struct measurement *readings) {
        bool complete = extremes_of(readings->cell_v, readings->cells).complete;
        unsigned by_secondary = find_open_wires(settings, measurement->secondary_cell_v, INFINITY, readings);
        unsigned by_readings =
                find_open_wires(settings, measurement->cell_v, measurement->cell_full_scale_v, readings);
        unsigned by_test = measurement->open_wire;

        if (by_test > 0) {
                spoil(readings, by_test - 1);
                if (by_test < readings->cells)
                        spoil(readings, by_test);
                return symptom_if(true, by_test, NAN);
        }
        if (by_readings > 0)
                return symptom_if(true, by_readings, measurement->cell_v[by_readings - 1]);
        if (by_secondary > 0)
                return symptom_if(true, by_secondary, measurement->secondary_cell_v[by_secondary - 1]);
        return complete ? symptom_if(false, 0, NAN) : symptom_unknown();
}

/* A bus that reads all zeros or all ones looks like a pack that is wholly beyond the window. */
static void screen_window(const struct screening_context *context, struct measurement *readings) {
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);
        bool all_low = cells.highest <= readings->cell_floor_v,
             all_high = cells.lowest >= readings->cell_full_scale_v;

        if (!all_low && !all_high)
                return;
        if (all_low ? context->may_be_empty : context->may_be_full)
                return;
        for (unsigned i = 0; i < readings->cells; i++)
                readings->cell_v[i] = NAN;
        readings->observed |= FAULT_BIT(FAULT_FRONTEND_LOST);
}

/* A dead sensor or bus reads at the end of the range too, but only a real current moves every cell. */
static bool cells_confirm(const struct reference *reference, const struct screening_context *context,
                          const struct measurement *readings) {
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);
        double step_a = readings->current_bound_a - reference->current_a;
        double least_v = MIN_DROP_V_PER_CRATE * fabs(step_a) / context->capacity_ah;
        double sign = step_a > 0 ? 1 : -1;

        if (!reference->known || !cells.complete)
                return false;
        /* A dead bus puts the cells at the end of the range too. */
        if (context->is_stale && cells.lowest >= readings->cell_full_scale_v)
                return false;
        if (sign * (cells.lowest - reference->lowest_v) < least_v &&
            !measurement_is_range_end(readings, cells.lowest))
                return false;
        return sign * (cells.highest - reference->highest_v) >= least_v ||
               measurement_is_range_end(readings, cells.highest);
}

static bool has_sagged(const struct last_sight *sight, const struct measurement *measurement) {
        double sagged_v = (1 - SHORT_CIRCUIT_SAG) * sight->unsagged_v;
        unsigned sagged = 0, at_floor = 0;

        for (unsigned i = 0; i < measurement->cells; i++)
                if (measurement->cell_v[i] <= measurement->cell_floor_v)
                        at_floor++;
                else if (measurement->cell_v[i] < sagged_v)
                        sagged++;
        /* A dead bus reads like that too. */
        if (at_floor == measurement->cells)
                return false;
        return 2 * (sagged + at_floor) > measurement->cells;
}

static bool is_saturated(const struct screening_context *context, const struct measurement *measurement) {
        double trip_a = context->settings->faults[FAULT_DISCHARGE_OVERCURRENT].trip;
        double saturated_a =
                fmax(SATURATED_SHARE * context->sensor_range_a, SHORT_CIRCUIT_TIMES_TRIP * trip_a);

        return measurement->current_bound_a < 0 || -measurement->current_a >= saturated_a;
}

/* The sensor cannot show how large the current is, but the cells can. */
static bool is_shorted(const struct screening *screening, const struct screening_context *context,
                       const struct measurement *measurement) {
        if (!screening->reference.known || !is_saturated(context, measurement))
                return false;
        /* Nothing can be shorted behind open switches, so a sensor that has long been out of range is dead.
         */
        if (context->is_stale && screening->reference.blind_scans > MAX_SHORTED_SCANS)
                return false;
        /* A short is sudden. A part that was already dead is no sign of one. */
        if (screening->sight.blind_scans <= MAX_BLIND_SCANS && has_sagged(&screening->sight, measurement))
                return true;
        if (screening->reference.blind_scans > MAX_BLIND_SCANS)
                return false;
        return measurement->stack_collapsed && measurement->contact[PATH_DISCHARGE] != CONTACT_OPEN;
}

static void note_references(struct screening *screening, const struct measurement *readings, bool shorted) {
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);

        screening->sight.blind_scans++;
        screening->reference.blind_scans++;
        if (!cells.complete || cells.lowest >= readings->cell_full_scale_v || shorted)
                return;

        double mean_v = cells.sum / readings->cells;
        screening->sight =
                (struct last_sight){ .mean_v = mean_v, .unsagged_v = fmax(mean_v, screening->sight.mean_v) };
        if (isnan(readings->current_a))
                return;
        screening->reference = (struct reference){ .known = true,
                                                   .lowest_v = cells.lowest,
                                                   .highest_v = cells.highest,
                                                   .current_a = readings->current_a };
}

/* The voltages also move as a switch opens, and no current can be blamed for that. */
static bool path_is_open(const struct measurement *readings) {
        enum path path = readings->current_bound_a > 0 ? PATH_CHARGE : PATH_DISCHARGE;

        return readings->contact[path] == CONTACT_OPEN;
}

struct findings screen(struct screening *screening, const struct screening_context *context,
                       const struct measurement *measurement, struct measurement *readings) {
        struct findings findings = { .short_circuit = is_shorted(screening, context, measurement) };

        *readings = *measurement;
        readings->trips = screen_trips(measurement->trips, context->wire_was_open);
        screen_window(context, readings);
        if (path_is_open(readings) || !cells_confirm(&screening->reference, context, readings))
                readings->current_bound_a = NAN;
        findings.open_wire = screen_wires(context->settings, measurement, readings);
        findings.disagreement = comparison_step(&screening->comparison, readings);
        note_references(screening, readings, findings.short_circuit);
        return findings;
}

struct chip_trips screen_trips(struct chip_trips trips, bool wire_is_open) {
        if (wire_is_open)
                trips.live &= ~VOLTAGE_LIMITS;
        return trips;
}
