#include "core/protect/diagnosis.h"

#include <math.h>

#define WARM_UP_MS 3000
/* A warning ends this share of the trip-to-release distance inside its level. */
#define WARNING_HYSTERESIS 0.2
/* A cell that is too hot or too cold is harmed by a charge of more than this. */
#define HARMFUL_CHARGE_CRATE 0.05

static struct reading single(double value) {
        return (struct reading){ .value = value, .complete = !isnan(value) };
}

static struct reading highest_of(const struct extremes *found) {
        return (struct reading){ found->highest, found->highest_number, found->complete };
}

static struct reading lowest_of(const struct extremes *found) {
        return (struct reading){ found->lowest, found->lowest_number, found->complete };
}

/* Either chip's reading trips a limit. Only the main one can be complete. */
static struct reading worse_of(struct reading main, struct reading secondary, double sign) {
        if (isnan(secondary.value) || sign * main.value >= sign * secondary.value)
                return main;
        secondary.complete = main.complete;
        return secondary;
}

static struct reading stack_error(const struct measurement *readings, const struct extremes *cells) {
        if (measurement_is_range_end(readings, cells->highest) ||
            measurement_is_range_end(readings, cells->lowest))
                return single(NAN);

        double error_v = fabs(readings->stack_v - cells->sum) - readings->stack_error_v;
        return single(error_v < 0 ? 0 : 100 * error_v / cells->sum);
}

static struct reading path_current(const struct measurement *readings, enum path path) {
        double current_a = fmax(path_current_a(path, measurement_least_current_a(readings)),
                                path_current_a(path, readings->disputed_current_a));

        return (struct reading){ .value = current_a, .complete = !isnan(readings->current_a) };
}

static struct reading while_charging(struct reading temperature, struct reading charge, double capacity_ah) {
        if (charge.value > HARMFUL_CHARGE_CRATE * capacity_ah)
                return temperature;
        return (struct reading){ .value = NAN, .complete = true };
}

/* A board may have no die thermometer, only a front end's overheat flag. */
static struct reading die_temperature(const struct measurement *readings, const struct extremes *cells) {
        bool chips_answer = readings->trips.known && cells->complete;

        return (struct reading){ .value = readings->die_c,
                                 .complete = !isnan(readings->die_c) || chips_answer };
}

/* A board may have no such thermistor, or have lost it since the fault was raised. */
static struct reading fet_temperature(const struct measurement *readings) {
        struct extremes sensors = measurement_temperatures(readings, ROLE_FET);
        bool chip_answers = readings->trips.known && readings->fet_wiring == WIRING_GOOD;

        return (struct reading){ .value = readings->fet_c, .complete = chip_answers && sensors.complete };
}

static void derive(const struct measurement *readings, double capacity_ah,
                   struct reading derived[QUANTITY_COUNT]) {
        struct extremes cells = extremes_of(readings->cell_v, readings->cells);
        struct extremes secondary = extremes_of(readings->secondary_cell_v, readings->cells);
        struct extremes sensors = measurement_temperatures(readings, ROLE_CELL);

        derived[HIGHEST_CELL_V] = worse_of(highest_of(&cells), highest_of(&secondary), 1);
        derived[LOWEST_CELL_V] = worse_of(lowest_of(&cells), lowest_of(&secondary), -1);
        derived[HIGHEST_SENSOR_C] = highest_of(&sensors);
        derived[LOWEST_SENSOR_C] = lowest_of(&sensors);
        derived[CHARGE_A] = path_current(readings, PATH_CHARGE);
        derived[DISCHARGE_A] = path_current(readings, PATH_DISCHARGE);
        derived[MEASURED_CHARGE_A] = single(readings->current_a);
        derived[MEASURED_DISCHARGE_A] = single(-readings->current_a);
        derived[HIGHEST_CHARGING_C] = while_charging(highest_of(&sensors), derived[CHARGE_A], capacity_ah);
        derived[LOWEST_CHARGING_C] = while_charging(lowest_of(&sensors), derived[CHARGE_A], capacity_ah);
        derived[DIE_C] = die_temperature(readings, &cells);
        derived[FET_C] = fet_temperature(readings);
        derived[STACK_ERROR_PCT] = stack_error(readings, &cells);
}

static enum verdict judge(enum fault fault, struct reading reading, double trip, double release) {
        if (fault_is_beyond(fault, reading.value, trip))
                return VERDICT_TRIP;
        if (!reading.complete)
                return VERDICT_UNKNOWN;
        return fault_is_beyond(fault, reading.value, release) ? VERDICT_HOLD : VERDICT_CLEAR;
}

struct symptom diagnose_reading(enum fault fault, const struct fault_settings *settings,
                                struct reading reading) {
        double release = isnan(settings->release) ? settings->trip : settings->release;
        double warning_release = settings->warn + WARNING_HYSTERESIS * (release - settings->trip);

        return (struct symptom){
                .trip = judge(fault, reading, settings->trip, release),
                .warning = judge(fault, reading, settings->warn, warning_release),
                .number = reading.number,
                .value = reading.value,
        };
}

static struct symptom wiring_symptom(const struct measurement *readings, enum sensor_wiring bad) {
        bool complete = true;

        for (unsigned i = 0; i < readings->sensors; i++) {
                if (readings->role[i] == ROLE_AMBIENT)
                        continue;
                if (readings->wiring[i] == bad)
                        return symptom_if(true, i + 1, NAN);
                if (readings->wiring[i] == WIRING_UNKNOWN)
                        complete = false;
        }
        if (readings->fet_wiring == bad)
                return symptom_if(true, 0, NAN);
        return complete ? symptom_if(false, 0, NAN) : symptom_unknown();
}

static struct symptom stale_symptom(const struct measurement *readings) {
        for (unsigned i = 0; i < readings->cells; i++)
                if (isnan(readings->cell_v[i]))
                        return symptom_if(true, i + 1, NAN);
        if (isnan(readings->current_a) || readings->second_sensor_lost)
                return symptom_if(true, 0, NAN);
        if (!measurement_temperatures(readings, ROLE_FET).complete)
                return symptom_if(true, 0, NAN);
        return symptom_if(!measurement_temperatures(readings, ROLE_CELL).complete, 0, NAN);
}

static struct symptom ambient_symptom(const struct measurement *readings) {
        for (unsigned i = 0; i < readings->sensors; i++)
                if (readings->role[i] == ROLE_AMBIENT && isnan(readings->temperature_c[i]))
                        return symptom_if(true, i + 1, NAN);
        return symptom_if(false, 0, NAN);
}

static struct symptom interlock_symptom(enum contact interlock) {
        if (interlock == CONTACT_UNKNOWN)
                return symptom_unknown();
        return symptom_if(interlock == CONTACT_OPEN, 0, NAN);
}

static struct symptom input_symptom(const struct measurement *readings, enum fault fault) {
        bool complete = true;

        for (unsigned i = 0; i < readings->input_count; i++) {
                const struct alarm_input *input = &readings->inputs[i];

                if (input->raises == fault && input->contact == CONTACT_CLOSED)
                        return symptom_if(true, i + 1, NAN);
                if (input->raises == fault && input->contact == CONTACT_UNKNOWN)
                        complete = false;
        }
        return complete ? symptom_if(false, 0, NAN) : symptom_unknown();
}

static struct symptom symptom_by_rule(enum fault fault, const struct measurement *readings,
                                      const struct protection_settings *settings,
                                      const struct reading *derived) {
        const struct fault_rule *rule = &fault_rules[fault];

        if (rule->quantity != QUANTITY_NONE)
                return diagnose_reading(fault, &settings->faults[fault], derived[rule->quantity]);
        if (rule->flags & SEEN_BY_DRIVER)
                return symptom_if(readings->observed & FAULT_BIT(fault), 0, NAN);
        if (rule->flags & SEEN_BY_INPUT)
                return input_symptom(readings, fault);
        if ((rule->flags & SEEN_BY_CHIP) && readings->trips.known)
                return symptom_if(false, 0, NAN);
        return symptom_unknown();
}

void diagnose(const struct measurement *readings, const struct findings *findings,
              const struct protection_settings *settings, double capacity_ah,
              struct symptom symptoms[FAULT_COUNT]) {
        struct reading derived[QUANTITY_COUNT];

        derive(readings, capacity_ah, derived);
        derived[DISAGREEMENT_V] = findings->disagreement;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                symptoms[fault] = symptom_by_rule(fault, readings, settings, derived);
        symptoms[FAULT_OPEN_WIRE] = findings->open_wire;
        symptoms[FAULT_MEASUREMENT_STALE] = stale_symptom(readings);
        symptoms[FAULT_THERMISTOR_OPEN] = wiring_symptom(readings, WIRING_OPEN);
        symptoms[FAULT_THERMISTOR_SHORTED] = wiring_symptom(readings, WIRING_SHORTED);
        symptoms[FAULT_AMBIENT_SENSOR_LOST] = ambient_symptom(readings);
        symptoms[FAULT_INTERLOCK_OPEN] = interlock_symptom(readings->interlock);
        if (findings->short_circuit)
                symptoms[FAULT_SHORT_CIRCUIT] = symptom_if(true, 0, NAN);
        if (readings->warming_up) {
                symptoms[FAULT_MEASUREMENT_STALE].grace_ms = WARM_UP_MS;
                symptoms[FAULT_PROTECTOR_LOST].grace_ms = WARM_UP_MS;
        }
        if (readings->probes_warm_up_ms > symptoms[FAULT_MEASUREMENT_STALE].grace_ms)
                symptoms[FAULT_MEASUREMENT_STALE].grace_ms = readings->probes_warm_up_ms;
}

void diagnose_chip_trips(const struct chip_trips *trips, struct symptom symptoms[FAULT_COUNT]) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                struct symptom *symptom = &symptoms[fault];

                symptom->chip_latched = trips->latched & FAULT_BIT(fault);
                symptom->by_chip = trips->live & FAULT_BIT(fault);
                if (!symptom->by_chip)
                        continue;
                /* The chip has seen what the scan did not, so the scan's reading would only mislead. */
                if (symptom->trip == VERDICT_CLEAR) {
                        symptom->number = 0;
                        symptom->value = NAN;
                }
                symptom->trip = VERDICT_TRIP;
        }
}
