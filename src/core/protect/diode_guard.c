#include "core/protect/diode_guard.h"

#include <math.h>

/* Of a leak. It must stay above the sensor's offset, or the FET would stay on with no current. */
#define RELEASE_SHARE 0.6
/* A protector's current is the mean of 250 ms, and up to as old again. */
#define SETTLING_US US_PER_S
#define CEILING_SHARE 0.8

static const enum fault leaks[PATH_COUNT] = {
        [PATH_CHARGE] = FAULT_CHARGE_SWITCH_STUCK, [PATH_DISCHARGE] = FAULT_DISCHARGE_SWITCH_STUCK
};

static bool is_the_one_off(const struct diode_context *context, enum path path) {
        const enum switch_command *command = context->switching->command;

        return context->in_series && command[path] == SWITCH_OPEN &&
               command[path_opposite(path)] == SWITCH_CLOSE;
}

static double permitted_a(const struct diode_context *context, enum path blocked) {
        return -path_current_a(blocked, context->readings->current_a);
}

struct symptom diode_guard_symptom(const struct diode_context *context) {
        double trip_a = context->settings->faults[FAULT_BODY_DIODE].trip;

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (is_the_one_off(context, path) && context->readings->gate[path] == CONTACT_OPEN)
                        return symptom_if(permitted_a(context, path) > trip_a, 0, permitted_a(context, path));
        return symptom_if(false, 0, NAN);
}

static bool wants_bypass(const struct diode_context *context, enum path path, bool is_on) {
        double leak_a = context->settings->faults[leaks[path]].trip;

        if (!is_the_one_off(context, path) || context->readings->current_in_doubt)
                return false;
        /* A short or an overload may still be there. */
        if (path == PATH_DISCHARGE && permit_of(context->protection, path).firmly)
                return false;
        return permitted_a(context, path) > (is_on ? RELEASE_SHARE * leak_a : leak_a);
}

void diode_guard_step(struct diode_guard *guard, const struct diode_context *context) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                if (guard->bypass[path])
                        guard->settling_us[path] = SETTLING_US;
                else
                        guard->settling_us[path] -= context->elapsed_us;
                guard->bypass[path] = wants_bypass(context, path, guard->bypass[path]);
                if (context->protection->faults[FAULT_BODY_DIODE].memory.raised)
                        guard->has_failed[path] = true;
                if (context->switching->command[path] == SWITCH_CLOSE)
                        guard->has_failed[path] = false;
        }
}

double diode_guard_ceiling_a(const struct diode_guard *guard, const struct protection_settings *settings,
                             enum path path) {
        if (!guard->has_failed[path_opposite(path)])
                return INFINITY;
        return CEILING_SHARE * settings->faults[FAULT_BODY_DIODE].trip;
}
