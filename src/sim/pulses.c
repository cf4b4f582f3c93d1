#include "sim/pulses.h"

#include <math.h>

static bool same_target(const struct sim_action *a, const struct sim_action *b) {
        if (sim_action_is_defect(a) && sim_action_is_defect(b))
                return a->defect == b->defect &&
                       (defect_target(a->defect) == TARGET_NONE || a->number == b->number);
        return a->kind == b->kind && a->number == b->number;
}

bool pulses_note(struct pulses *pulses, const struct sim_action *action, int64_t now_us) {
        for (unsigned i = 0; i < pulses->count; i++)
                if (same_target(&pulses->items[i].action, action))
                        pulses->items[i] = pulses->items[--pulses->count];
        if (action->period_s == 0)
                return true;
        if (pulses->count == MAX_PULSES)
                return false;
        pulses->items[pulses->count++] = (struct pulse){ .action = *action, .began_us = now_us, .on = true };
        return true;
}

static struct sim_action undone(struct sim_action action) {
        if (action.kind == SIM_INJECT)
                action.kind = SIM_REPAIR;
        else
                action.value = action.kind == SIM_SET_LOAD ? 0 : NAN;
        return action;
}

bool pulse_edge(struct pulse *pulse, int64_t now_us, struct sim_action *ret) {
        int64_t period_us = llround(pulse->action.period_s * 1e6);
        int64_t on_us = llround(pulse->action.period_s * pulse->action.duty_pct * 1e4);
        bool on = (now_us - pulse->began_us) % period_us < on_us;

        if (on == pulse->on)
                return false;
        pulse->on = on;
        *ret = on ? pulse->action : undone(pulse->action);
        return true;
}
