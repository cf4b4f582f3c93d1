/* Repeats the actions that have a period: loads that pulse, and excursions and defects that flicker. */
#pragma once

#include "sim/scenario.h"

#define MAX_PULSES 32

struct pulse {
        struct sim_action action;
        int64_t began_us;
        bool on;
};

struct pulses {
        unsigned count;
        struct pulse items[MAX_PULSES];
};

/* Ends the pulse on the action's target, and starts another if the action has a period. Returns false if
 * there is no room for it. */
bool pulses_note(struct pulses *pulses, const struct sim_action *action, int64_t now_us);

/* Whether that pulse has an edge now. If so, *ret is what to apply. */
bool pulse_edge(struct pulse *pulse, int64_t now_us, struct sim_action *ret);
