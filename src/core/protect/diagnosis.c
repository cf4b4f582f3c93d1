#include "core/protect/diagnosis.h"

#include <math.h>

/* No connected lithium cell rests this low, and no front end is accurate there. */
#define LOWEST_CREDIBLE_CELL_V 0.5
/* Under the floor of a narrow window, an empty cell and one whose wire is off look alike. */
#define FAR_BELOW_THE_REST_V 0.7
#define WARM_UP_MS 3000
/* A warning ends this share of the trip-to-release distance inside its level. */
#define WARNING_HYSTERESIS 0.2

struct reading {
        double value;
        unsigned number;
        bool complete; /* only then can it release a fault: the missing cell may be the bad one */
};

struct symptom symptom_if(bool present, unsigned number, double value) {
        return (struct symptom){ .trip = present ? VERDICT_TRIP : VERDICT_CLEAR,
                                 .number = number,
                                 .value = value };
}

struct symptom symptom_unknown(void) {
        return (struct symptom){ .value = NAN };
}

/* A floating tap moves voltage from one cell to its neighbour. Real cells at the ends of their curve
 * also drift apart, so the pair must reach a level that a healthy pack does not. */
static bool tap_is_floating(const struct measurement *measurement, const struct protection_settings *settings,
                            unsigned below, double others_v) {
        double shift_v = settings->faults[FAULT_OPEN_WIRE].trip;
        double high_v = fmax(measurement->cell_v[below], measurement->cell_v[below + 1]);
        double low_v = fmin(measurement->cell_v[below], measurement->cell_v[below + 1]);

        if (others_v - low_v < shift_v)
                return false;
        if (high_v >= measurement->cell_full_scale_v)
                return true;
        if (high_v - others_v < shift_v)
                return false;
        return high_v > settings->faults[FAULT_CELL_OVERVOLTAGE].trip || high_v - low_v >= 4 * shift_v;
}

struct symptom diagnose_open_wire(struct measurement *measurement,
                                  const struct protection_settings *settings) {
        double *cell_v = measurement->cell_v;
        struct extremes cells = extremes_of(cell_v, measurement->cells);
        struct symptom found = cells.complete ? symptom_if(false, 0, NAN) : symptom_unknown();

        for (unsigned i = 0; cells.complete && i + 1 < measurement->cells; i++) {
                double others_v = (cells.sum - cell_v[i] - cell_v[i + 1]) / (measurement->cells - 2);

                if (!isnan(others_v) && tap_is_floating(measurement, settings, i, others_v)) {
                        found = symptom_if(true, i + 1, cell_v[i]);
                        cell_v[i] = cell_v[i + 1] = NAN;
                }
        }
        for (unsigned i = 0; i < measurement->cells; i++)
                if (cell_v[i] < LOWEST_CREDIBLE_CELL_V ||
                    (cell_v[i] <= measurement->cell_floor_v &&
                     cells.highest - cell_v[i] > FAR_BELOW_THE_REST_V)) {
                        found = symptom_if(true, i + 1, cell_v[i]);
                        cell_v[i] = NAN;
                }
        for (unsigned i = measurement->open_wire - 1; i < measurement->cells && i <= measurement->open_wire;
             i++) {
                found = symptom_if(true, measurement->open_wire, NAN);
                cell_v[i] = NAN;
        }
        return found;
}

static struct reading single(double value) {
        return (struct reading){ .value = value, .complete = !isnan(value) };
}

static struct reading witness_error(const struct measurement *measurement) {
        struct reading worst = { .value = NAN, .complete = true };

        for (unsigned i = 0; i < measurement->cells; i++) {
                double witness_v = clamp(measurement->witness_cell_v[i], measurement->cell_floor_v,
                                         measurement->cell_full_scale_v);
                double error_v = fabs(measurement->cell_v[i] - witness_v);
                if (isnan(error_v)) {
                        worst.complete = false;
                } else if (worst.number == 0 || error_v > worst.value) {
                        worst.value = error_v;
                        worst.number = i + 1;
                }
        }
        return worst;
}

static void derive(const struct measurement *measurement, const struct extremes *cells,
                   const struct extremes *sensors, double rest_current_a,
                   struct reading readings[QUANTITY_COUNT]) {
        bool resting = fabs(measurement->current_a) <= rest_current_a && cells->complete;
        double sum_v = measurement_is_range_end(measurement, cells->highest) ||
                                       measurement_is_range_end(measurement, cells->lowest)
                               ? NAN
                               : cells->sum;

        readings[HIGHEST_CELL_V] = (struct reading){ cells->highest, cells->highest_number, cells->complete };
        readings[LOWEST_CELL_V] = (struct reading){ cells->lowest, cells->lowest_number, cells->complete };
        readings[HIGHEST_SENSOR_C] =
                (struct reading){ sensors->highest, sensors->highest_number, sensors->complete };
        readings[LOWEST_SENSOR_C] =
                (struct reading){ sensors->lowest, sensors->lowest_number, sensors->complete };
        readings[CHARGE_A] = single(measurement->current_a);
        readings[DISCHARGE_A] = single(-measurement->current_a);
        if (!isnan(measurement->current_bound_a)) {
                readings[CHARGE_A].value = measurement->current_bound_a;
                readings[DISCHARGE_A].value = -measurement->current_bound_a;
        }
        readings[DIE_C] = single(measurement->die_c);
        readings[STACK_ERROR_PCT] = single(100 * fabs(measurement->stack_v - sum_v) / sum_v);
        readings[WITNESS_ERROR_V] = witness_error(measurement);
        readings[RESTING_SPREAD_V] = (struct reading){ resting ? cells->highest - cells->lowest : NAN,
                                                       cells->highest_number, resting };
}

static enum verdict judge(enum fault fault, const struct reading *reading, double trip, double release) {
        if (fault_is_beyond(fault, reading->value, trip))
                return VERDICT_TRIP;
        if (!reading->complete)
                return VERDICT_UNKNOWN;
        return fault_is_beyond(fault, reading->value, release) ? VERDICT_HOLD : VERDICT_CLEAR;
}

static struct symptom compare(enum fault fault, const struct fault_settings *settings,
                              const struct reading *reading) {
        double release = isnan(settings->release) ? settings->trip : settings->release;
        double warning_release = settings->warn + WARNING_HYSTERESIS * (release - settings->trip);

        return (struct symptom){
                .trip = judge(fault, reading, settings->trip, release),
                .warning = judge(fault, reading, settings->warn, warning_release),
                .number = reading->number,
                .value = reading->value,
        };
}

static struct symptom wiring_symptom(const struct measurement *measurement, enum sensor_wiring bad) {
        bool complete = true;

        for (unsigned i = 0; i < measurement->sensors; i++) {
                if (measurement->wiring[i] == bad)
                        return symptom_if(true, i + 1, NAN);
                if (measurement->wiring[i] == WIRING_UNKNOWN)
                        complete = false;
        }
        return complete ? symptom_if(false, 0, NAN) : symptom_unknown();
}

static struct symptom stale_symptom(const struct measurement *measurement, const struct extremes *sensors) {
        for (unsigned i = 0; i < measurement->cells; i++)
                if (isnan(measurement->cell_v[i]))
                        return symptom_if(true, i + 1, NAN);
        return symptom_if(!sensors->complete || isnan(measurement->current_a), 0, NAN);
}

/* A trip that a chip made by itself is the same fault as bmsd's own, and holds until both let go. */
static void add_chip_trip(const struct chip_trips *trips, enum fault fault, struct symptom *symptom) {
        if (trips->live & FAULT_BIT(fault)) {
                /* The chip may have seen what the last scan did not. */
                if (symptom->trip != VERDICT_TRIP && symptom->trip != VERDICT_HOLD)
                        *symptom = symptom_unknown();
                symptom->trip = VERDICT_TRIP;
                symptom->by_chip = true;
        } else if (fault_rules[fault].flags & SEEN_BY_CHIP) {
                symptom->trip = trips->known ? VERDICT_CLEAR : VERDICT_UNKNOWN;
        }
        symptom->chip_latched = trips->latched & FAULT_BIT(fault);
}

void diagnose(const struct measurement *measurement, const struct protection_settings *settings,
              double rest_current_a, struct symptom symptoms[FAULT_COUNT]) {
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        struct extremes sensors = extremes_of(measurement->temperature_c, measurement->sensors);
        struct reading readings[QUANTITY_COUNT];

        derive(measurement, &cells, &sensors, rest_current_a, readings);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                enum quantity quantity = fault_rules[fault].quantity;

                if (quantity != QUANTITY_NONE)
                        symptoms[fault] = compare(fault, &settings->faults[fault], &readings[quantity]);
                else if (fault_rules[fault].flags & SEEN_BY_DRIVER)
                        symptoms[fault] = symptom_if(measurement->observed & FAULT_BIT(fault), 0, NAN);
                else
                        symptoms[fault] = symptom_unknown();
                add_chip_trip(&measurement->trips, fault, &symptoms[fault]);
        }
        /* A board may have no die thermometer, only a front end's overheat flag. */
        if (symptoms[FAULT_DIE_OVERTEMPERATURE].trip == VERDICT_UNKNOWN && measurement->trips.known &&
            cells.complete)
                symptoms[FAULT_DIE_OVERTEMPERATURE].trip = VERDICT_CLEAR;

        symptoms[FAULT_MEASUREMENT_STALE] = stale_symptom(measurement, &sensors);
        if (measurement->warming_up)
                symptoms[FAULT_MEASUREMENT_STALE].grace_ms = symptoms[FAULT_PROTECTOR_LOST].grace_ms =
                        WARM_UP_MS;
        symptoms[FAULT_THERMISTOR_OPEN] = wiring_symptom(measurement, WIRING_OPEN);
        symptoms[FAULT_THERMISTOR_SHORTED] = wiring_symptom(measurement, WIRING_SHORTED);
        if (measurement->interlock != CONTACT_UNKNOWN)
                symptoms[FAULT_INTERLOCK_OPEN] = symptom_if(measurement->interlock == CONTACT_OPEN, 0, NAN);
}
