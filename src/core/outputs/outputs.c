#include "core/outputs/outputs.h"

#include <math.h>
#include <stddef.h>

#include "core/outputs/demand.h"

/* One corrupt scan must not shed a load. */
#define MAX_BLIND_S 2.0

/* While one of these is raised, a reading is missing, or may be wrong. */
#define READING_FAULTS                                                                                       \
        (FAULT_BIT(FAULT_MEASUREMENT_STALE) | FAULT_BIT(FAULT_MEASUREMENT_STUCK) |                           \
         FAULT_BIT(FAULT_OPEN_WIRE) | FAULT_BIT(FAULT_THERMISTOR_OPEN) |                                     \
         FAULT_BIT(FAULT_THERMISTOR_SHORTED) | FAULT_BIT(FAULT_STACK_MISMATCH) |                             \
         FAULT_BIT(FAULT_CELL_MISMATCH) | FAULT_BIT(FAULT_FRONTEND_LOST) | FAULT_BIT(FAULT_PROTECTOR_LOST))

// clang-format off
static const struct rule_words {
        const char *name, *on, *off;
} rule_words[RULE_COUNT] = {
        [RULE_HEATER]  = { "heater",  "the pack is cold",         "the pack is warm enough" },
        [RULE_FAN]     = { "fan",     "it is hot",                "it is cool enough" },
        [RULE_ALARM]   = { "alarm",   "the pack needs attention", "nothing calls for it" },
        [RULE_CHARGER] = { "charger", "the pack needs a charge",  "the pack has enough charge" },
        [RULE_LOAD]    = { "load",    "the pack has enough charge", "the pack has too little charge" },
};

static const char *const reason_words[REASON_COUNT] = {
        [REASON_STARTING]        = "bmsd is starting",
        [REASON_DOUBT]           = "a reading is in doubt",
        [REASON_LEAST_TIME]      = "it has only just switched",
        [REASON_CHARGING_OFF]    = "charging is switched off",
        [REASON_DISCHARGING_OFF] = "discharging is switched off",
        [REASON_CHARGE_REFUSED]  = "the cells may take no charge now",
        [REASON_FAULT]           = "a fault is raised",
        [REASON_BATTERY_LOW]     = "the battery is low",
        [REASON_NO_ROOM]         = "the load takes all the current",
        [REASON_HOT_SPOT]        = "one of the cells is too warm",
        [REASON_TIME_LIMIT]      = "it has reached its time limit",
        [REASON_NO_EFFECT]       = "it has warmed nothing",
};
// clang-format on

const char *output_rule_name(unsigned rule) {
        return rule < RULE_COUNT ? rule_words[rule].name : NULL;
}

const char *output_reason_words(const struct output *output, const struct output_settings *settings) {
        if (output->reason != REASON_NONE)
                return reason_words[output->reason];
        return output->is_on ? rule_words[settings->rule].on : rule_words[settings->rule].off;
}

void outputs_init(struct outputs *outputs, const struct outputs_settings *settings) {
        for (unsigned i = 0; i < settings->count; i++) {
                bool is_on = settings->output[i].safe_state == SAFE_ON;

                /* The last run may have switched it off a moment ago. Between its levels, only a load is
                 * taken to have been on. */
                outputs->output[i] = (struct output){ .is_on = is_on,
                                                      .reason = REASON_STARTING,
                                                      .held_s = is_on ? INFINITY : 0,
                                                      .is_wanted = settings->output[i].rule == RULE_LOAD };
        }
}

static void follow_demand(struct output *output, const struct output_settings *settings, enum demand demand,
                          double elapsed_s) {
        bool is_contrary = demand == (output->is_wanted ? DEMAND_OFF : DEMAND_ON);

        output->blind_s = demand == DEMAND_UNKNOWN ? output->blind_s + elapsed_s : 0;
        if (demand == DEMAND_UNKNOWN)
                return;
        output->contrary_s = is_contrary ? output->contrary_s + elapsed_s : 0;
        if (is_contrary && (output->contrary_s >= settings->delay_s || !output->has_demand)) {
                output->is_wanted = !output->is_wanted;
                output->contrary_s = 0;
        }
        output->has_demand = true;
}

static enum output_reason doubt_of(const struct output *output, const struct output_settings *settings,
                                   const struct output_context *context) {
        /* The faults that bring doubt are what an alarm is for. */
        if (settings->rule == RULE_ALARM)
                return REASON_NONE;
        if ((context->faults & READING_FAULTS) || output->blind_s > MAX_BLIND_S)
                return REASON_DOUBT;
        return context->is_starting || !output->has_demand ? REASON_STARTING : REASON_NONE;
}

static enum output_reason objection_to(struct output *output, const struct output_settings *settings,
                                       const struct output_context *context) {
        switch (settings->rule) {
        case RULE_HEATER:
                return heater_step(&output->heater, &settings->heater, context, output->is_wanted,
                                   output->is_on);
        case RULE_CHARGER:
                if (!context->offered[PATH_CHARGE])
                        return REASON_CHARGING_OFF;
                return context->takes_charge ? REASON_NONE : REASON_CHARGE_REFUSED;
        case RULE_LOAD:
                return context->offered[PATH_DISCHARGE] ? REASON_NONE : REASON_DISCHARGING_OFF;
        default:
                return REASON_NONE;
        }
}

static void set(struct output *output, bool is_on, enum output_reason reason) {
        if (is_on != output->is_on)
                output->held_s = 0;
        output->is_on = is_on;
        output->reason = reason;
}

static void step(struct output *output, const struct output_settings *settings,
                 const struct output_context *context) {
        enum demand demand = output_demand(settings, context);

        output->held_s += context->elapsed_s;
        follow_demand(output, settings, demand, context->elapsed_s);

        enum output_reason doubt = doubt_of(output, settings, context);
        enum output_reason objection = objection_to(output, settings, context);
        double least_s = output->is_on ? settings->min_on_s : settings->min_off_s;
        if (doubt != REASON_NONE)
                set(output, settings->safe_state == SAFE_ON, doubt);
        else if (objection != REASON_NONE)
                set(output, false, output->is_wanted ? objection : REASON_NONE);
        else if (output->is_wanted != output->is_on && output->held_s < least_s)
                set(output, output->is_on, REASON_LEAST_TIME);
        else if (demand != DEMAND_UNKNOWN)
                set(output, output->is_wanted, REASON_NONE);
}

void outputs_step(struct outputs *outputs, const struct outputs_settings *settings,
                  const struct output_context *context) {
        for (unsigned i = 0; i < settings->count; i++)
                step(&outputs->output[i], &settings->output[i], context);
}

struct symptom outputs_heater_symptom(const struct outputs *outputs,
                                      const struct outputs_settings *settings) {
        for (unsigned i = 0; i < settings->count; i++)
                if (outputs->output[i].heater.rests_for != REASON_NONE)
                        return symptom_if(true, i + 1, NAN);
        return symptom_if(false, 0, NAN);
}

double outputs_charger_current_a(const struct outputs *outputs, const struct outputs_settings *settings) {
        double current_a = 0;

        for (unsigned i = 0; i < settings->count; i++) {
                const struct output *output = &outputs->output[i];
                const struct heater_settings *heater = &settings->output[i].heater;

                if (heater->fed_by_charger && output->is_on && !output->heater.charger_fed_pack)
                        current_a += heater->current_a;
        }
        return current_a;
}

double outputs_reserved_current_a(const struct outputs *outputs, const struct outputs_settings *settings) {
        double current_a = 0;

        for (unsigned i = 0; i < settings->count; i++) {
                const struct output *output = &outputs->output[i];
                const struct heater_settings *heater = &settings->output[i].heater;
                bool is_waiting = output->reason == REASON_NO_ROOM || output->reason == REASON_LEAST_TIME;

                if (settings->output[i].rule == RULE_HEATER && heater->fed_by_pack &&
                    (output->is_on || is_waiting))
                        current_a += heater->current_a;
        }
        return current_a;
}
