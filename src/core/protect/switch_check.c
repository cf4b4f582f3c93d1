#include "core/protect/switch_check.h"

#include <math.h>

/* Four steps of 5 mV, each two seconds or more apart, are neither noise nor one wrong reading. */
#define CREEP_STEP_V 0.005
#define CREEP_STEP_S 2.0
#define CREEP_STEPS 4
/* A loose wire moves faster than this, and a current too small to see does not. */
#define CREEP_JUMP_V 0.05
#define RELAXATION_S 300.0

// clang-format off
static const struct path_facts {
        enum fault stuck, failed, voltage_limit;
        double max_creep_step_s;
        double min_creep_crate;
} facts[PATH_COUNT] = {
        /* Nothing but a charger raises a cell. */
        [PATH_CHARGE] = { FAULT_CHARGE_SWITCH_STUCK, FAULT_CHARGE_SWITCH_FAILED, FAULT_CELL_OVERVOLTAGE, 6 * S_PER_H, -INFINITY },
        /* An empty cell falls by itself too, so the fall must be brisk and the current sensor must agree. */
        [PATH_DISCHARGE] = { FAULT_DISCHARGE_SWITCH_STUCK, FAULT_DISCHARGE_SWITCH_FAILED, FAULT_CELL_UNDERVOLTAGE, 600, 0.002 },
};
// clang-format on

static double through_a(const struct switch_check_context *context, enum path path) {
        return path_current_a(path, measurement_least_current_a(context->readings));
}

static double leak_a(const struct switch_check_context *context, enum path path) {
        return context->protection->faults[facts[path].stuck].trip;
}

/* How far the cell that is furthest out lies beyond the level at which the path opens. */
static double beyond_trip_v(const struct switch_check_context *context, enum path path) {
        struct extremes cells = extremes_of(context->readings->cell_v, context->readings->cells);
        double trip_v = context->protection->faults[facts[path].voltage_limit].trip;

        return path == PATH_CHARGE ? cells.highest - trip_v : trip_v - cells.lowest;
}

static bool precharge_is_due(const struct switch_check_context *context) {
        return context->precharging_us + context->elapsed_us >=
               context->settings->precharge.timeout_ms * US_PER_MS;
}

static bool is_precharged(const struct switch_check_context *context) {
        double pack_v = extremes_of(context->readings->cell_v, context->readings->cells).sum;

        if (context->settings->precharge.by_time)
                return precharge_is_due(context) &&
                       through_a(context, PATH_DISCHARGE) <= leak_a(context, PATH_DISCHARGE);
        return context->readings->load_v >= pack_v * context->settings->precharge.target_pct / 100;
}

struct switch_inputs switch_inputs_of(const struct switch_check_context *context) {
        struct switch_inputs inputs = { .precharged = is_precharged(context),
                                        .current_is_unknown = isnan(context->readings->current_a),
                                        .elapsed_us = context->elapsed_us };

        for (enum path path = 0; path < PATH_COUNT; path++)
                inputs.path[path] = (struct path_state){
                        .seen_closed = context->readings->contact[path] == CONTACT_CLOSED,
                        .flows = through_a(context, path) > leak_a(context, path),
                        .quiet = through_a(context, path) <= leak_a(context, path),
                        .past_trip = beyond_trip_v(context, path) > 0,
                };
        return inputs;
}

static bool creeps(struct creep *creep, const struct switch_check_context *context, enum path path) {
        double beyond_v = beyond_trip_v(context, path), moved_v = beyond_v - creep->beyond_v;
        bool current_agrees = through_a(context, path) >= facts[path].min_creep_crate * context->capacity_ah;

        creep->since_step_s += seconds_from_us(context->elapsed_us);
        if (context->cells_in_doubt || !(beyond_v > 0)) {
                *creep = (struct creep){ 0 };
        } else if (moved_v > CREEP_JUMP_V || !current_agrees ||
                   creep->since_step_s > facts[path].max_creep_step_s) {
                *creep = (struct creep){ .beyond_v = fmax(beyond_v, creep->beyond_v) };
        } else if (moved_v >= CREEP_STEP_V && creep->since_step_s >= CREEP_STEP_S) {
                *creep = (struct creep){ .beyond_v = beyond_v, .steps = creep->steps + 1 };
        }
        return creep->steps >= CREEP_STEPS;
}

/* What a switch did while it was told something else, or could not be told, does not add up. */
static struct symptom not_applicable(enum verdict verdict) {
        return (struct symptom){ .trip = verdict, .value = NAN, .restart = true };
}

static struct symptom leak_symptom(const struct switching *switching,
                                   const struct switch_check_context *context, enum path path) {
        bool bypassed = context->bypassed[path] || (path == PATH_DISCHARGE && switching->precharge);
        double current_a = through_a(context, path);

        if (switching->command[path] != SWITCH_OPEN || bypassed)
                return not_applicable(VERDICT_CLEAR);
        if (context->readings->switches_unreachable)
                return not_applicable(VERDICT_UNKNOWN);
        if (isnan(current_a))
                return symptom_unknown();
        return symptom_if(current_a > leak_a(context, path), 0, current_a);
}

static struct symptom stuck_symptom(struct creep *creep, const struct switching *switching,
                                    const struct switch_check_context *context, enum path path) {
        enum contact contact = context->readings->contact[path];
        struct symptom leak = leak_symptom(switching, context, path);

        if (switching->command[path] != SWITCH_OPEN || context->bypassed[path] ||
            context->readings->switches_unreachable) {
                *creep = (struct creep){ 0 };
                return leak;
        }
        /* The state of a FET is read together with the current. */
        if (!context->settings->contactors && context->readings->current_in_doubt)
                contact = CONTACT_UNKNOWN;
        if (creeps(creep, context, path) || contact == CONTACT_CLOSED)
                return symptom_if(true, 0, leak.value);
        /* open_path_conducts still reports such a current, but it must not earn a latch. */
        if (context->readings->current_in_doubt || leak.trip == VERDICT_UNKNOWN)
                return not_applicable(VERDICT_UNKNOWN);
        if (contact == CONTACT_UNKNOWN && leak.trip == VERDICT_CLEAR)
                return symptom_unknown();
        return leak;
}

static struct symptom failed_symptom(const struct switching *switching, const struct measurement *readings,
                                     enum path path) {
        if (switching->command[path] != SWITCH_CLOSE)
                return not_applicable(VERDICT_CLEAR);
        if (readings->switches_unreachable || readings->contact[path] == CONTACT_UNKNOWN)
                return not_applicable(VERDICT_UNKNOWN);
        return symptom_if(readings->contact[path] == CONTACT_OPEN, 0, NAN);
}

/* One path's doing does not hide the other's. */
static struct symptom worse_of(struct symptom one, struct symptom other) {
        static const int ranks[] = { [VERDICT_CLEAR] = 0, [VERDICT_UNKNOWN] = 1, [VERDICT_TRIP] = 2 };
        struct symptom worse = ranks[other.trip] > ranks[one.trip] ? other : one;

        worse.restart = one.restart && other.restart;
        return worse;
}

static struct symptom conducting_symptom(const struct switching *switching,
                                         const struct switch_check_context *context) {
        struct symptom symptom = worse_of(leak_symptom(switching, context, PATH_CHARGE),
                                          leak_symptom(switching, context, PATH_DISCHARGE));

        /* A short that goes on may be fed through the other contactor. */
        symptom.urgent = context->shorted && switching->command[PATH_DISCHARGE] == SWITCH_OPEN;
        return symptom;
}

static struct symptom precharge_symptom(struct switch_check *check, const struct switching *switching,
                                        const struct switch_check_context *context) {
        const struct measurement *readings = context->readings;
        double pack_v = extremes_of(readings->cell_v, readings->cells).sum;
        double load = context->settings->precharge.by_time ? readings->current_a : readings->load_v;

        /* The resistor stays in for a scan after the main switch closes, and the load may start then. */
        if (!switching->precharge || switching->command[PATH_DISCHARGE] == SWITCH_CLOSE) {
                check->precharge_disturbed = false;
                return symptom_if(false, 0, readings->load_v);
        }
        if (isnan(load) || isnan(pack_v) || readings->switches_unreachable || context->cells_in_doubt)
                check->precharge_disturbed = true;

        struct symptom symptom =
                symptom_if(precharge_is_due(context) && !is_precharged(context), 0, readings->load_v);
        symptom.suspect = check->precharge_disturbed;
        return symptom;
}

/* Cells rise after a discharge, and fall after a charge, with no current at all. An unknown current may
 * have been either. */
static void allow_for_relaxation(struct switch_check *check, const struct switch_check_context *context,
                                 enum path path) {
        enum path other = path_opposite(path);

        check->rested_s[path] += seconds_from_us(context->elapsed_us);
        if (!(through_a(context, other) <= leak_a(context, other)))
                check->rested_s[path] = 0;
        if (check->rested_s[path] < RELAXATION_S)
                check->creep[path].steps = 0;
}

void switch_check_step(struct switch_check *check, const struct switching *switching,
                       const struct switch_check_context *context, struct symptom symptoms[FAULT_COUNT]) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                allow_for_relaxation(check, context, path);
                symptoms[facts[path].stuck] = stuck_symptom(&check->creep[path], switching, context, path);
                symptoms[facts[path].failed] = failed_symptom(switching, context->readings, path);
        }
        symptoms[FAULT_OPEN_PATH_CONDUCTS] = conducting_symptom(switching, context);
        symptoms[FAULT_PRECHARGE_FAILED] = precharge_symptom(check, switching, context);
}
