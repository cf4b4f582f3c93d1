#include "core/protect/switching.h"

void switching_init(struct switching *switching, const struct switch_settings *settings) {
        /* A coil is off from the start, so a contactor that reads closed is welded. FETs stay as they are. */
        enum switch_command first = settings->contactors ? SWITCH_OPEN : SWITCH_LEAVE;

        *switching = (struct switching){ .command = { first, first } };
}

/* A contactor waits for the current to fall, since the arc would wear it. Returns whether the wait is over.
 */
/*@ requires \valid(unwanted_us);
    assigns *unwanted_us;
    ensures proof_open: state.unwanted &&
        (!settings.contactors || state.quiet || *unwanted_us >= 1000 * settings.stop_timeout_ms) ==>
        \result;
*/
static bool has_stopped(int64_t *unwanted_us, struct switch_settings settings, struct path_state state,
                        bool closed, int64_t elapsed_us) {
        if (!state.unwanted) {
                *unwanted_us = 0;
                return false;
        }
        if (!settings.contactors || !closed || state.quiet)
                return true;
        *unwanted_us += elapsed_us;
        return *unwanted_us >= settings.stop_timeout_ms * US_PER_MS;
}

/*@ requires \valid(switching);
    assigns switching->command[PATH_DISCHARGE], switching->precharge, switching->precharging_us;
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        \old(switching->precharge) && precharged;
*/
static void close_through_precharge(struct switching *switching, bool precharged) {
        if (switching->command[PATH_DISCHARGE] == SWITCH_CLOSE)
                return;
        if (!switching->precharge) {
                switching->command[PATH_DISCHARGE] = SWITCH_OPEN;
                switching->precharge = true;
                switching->precharging_us = 0;
        } else if (precharged) {
                switching->command[PATH_DISCHARGE] = SWITCH_CLOSE;
        }
}

/*@ requires \valid(switching);
    assigns switching->command[PATH_DISCHARGE], switching->precharge;
    ensures proof_open: proof_doubt:
        switching->command[PATH_DISCHARGE] == SWITCH_OPEN && !switching->precharge;
*/
static void open_discharge(struct switching *switching) {
        switching->command[PATH_DISCHARGE] = SWITCH_OPEN;
        switching->precharge = false;
}

/* A switch that closed while a fault's delay was running would only pulse. */
/*@ requires \valid(switching);
    assigns switching->command[PATH_DISCHARGE], switching->precharge, switching->precharging_us;
    ensures proof_open: blocked ==>
        switching->command[PATH_DISCHARGE] == SWITCH_OPEN && !switching->precharge;
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_DISCHARGE) ==> !doubtful;
    ensures proof_doubt: settings.precharge.present && closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        (\old(switching->precharge) && inputs.precharged) || \old(is_found_closed(switching, inputs));
*/
static void step_discharge(struct switching *switching, struct switch_settings settings,
                           struct switch_inputs inputs, bool blocked, bool doubtful) {
        if (blocked) {
                open_discharge(switching);
                return;
        }
        if (switching->precharge)
                switching->precharging_us += inputs.elapsed_us;
        /* The resistor stays in until the main contact is seen to carry the load. */
        if (switching->command[PATH_DISCHARGE] == SWITCH_CLOSE && inputs.path[PATH_DISCHARGE].seen_closed)
                switching->precharge = false;
        if (doubtful)
                return;

        /* A FET that an earlier run left on has its load charged already. */
        bool found_closed =
                switching->command[PATH_DISCHARGE] == SWITCH_LEAVE && inputs.path[PATH_DISCHARGE].seen_closed;
        if (settings.precharge.present && !found_closed)
                close_through_precharge(switching, inputs.precharged);
        else
                switching->command[PATH_DISCHARGE] = SWITCH_CLOSE;
}

/*@ requires \valid(switching);
    assigns switching->command[PATH_CHARGE];
    ensures proof_open: blocked ==> switching->command[PATH_CHARGE] == SWITCH_OPEN;
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_CHARGE) ==> !doubtful;
*/
static void step_charge(struct switching *switching, bool blocked, bool doubtful) {
        if (blocked)
                switching->command[PATH_CHARGE] = SWITCH_OPEN;
        else if (!doubtful)
                switching->command[PATH_CHARGE] = SWITCH_CLOSE;
}

/*@ requires \valid(switching);
    requires 0 <= path < PATH_COUNT;
    assigns switching->unwanted_us[path], switching->blocked[path];
    ensures proof_open: faulted || is_stopped(switching, settings, inputs, path) ==> switching->blocked[path];
*/
static void note_block(struct switching *switching, struct switch_settings settings,
                       struct switch_inputs inputs, enum path path, bool faulted) {
        bool in_use = switching->command[path] == SWITCH_CLOSE && !switching->blocked[path];
        bool stopped = has_stopped(&switching->unwanted_us[path], settings, inputs.path[path], in_use,
                                   inputs.elapsed_us);

        switching->blocked[path] = faulted || stopped;
}

/*@ requires \valid(switching);
    assigns switching->single;
    ensures proof_open: firmly && (switching->blocked[PATH_CHARGE] || switching->blocked[PATH_DISCHARGE]) ==>
        \result;
    ensures proof_open: switching->blocked[PATH_CHARGE] && inputs.path[PATH_CHARGE].flows ==> \result;
    ensures proof_open: switching->blocked[PATH_DISCHARGE] && inputs.path[PATH_DISCHARGE].flows ==> \result;
*/
static bool single_contactor_is_blocked(struct switching *switching, struct switch_inputs inputs,
                                        bool firmly) {
        bool charge = switching->blocked[PATH_CHARGE], discharge = switching->blocked[PATH_DISCHARGE];

        if (!charge && !discharge) {
                switching->single = (struct single_contactor){ 0 };
                return false;
        }
        if (firmly || (charge && discharge))
                return true;

        enum path forbidden = charge ? PATH_CHARGE : PATH_DISCHARGE;
        enum path allowed = charge ? PATH_DISCHARGE : PATH_CHARGE;
        bool closed = switching->command[PATH_DISCHARGE] == SWITCH_CLOSE;
        /* A current beyond the sensor's range has no known direction. */
        bool may_flow = closed && inputs.current_is_unknown;
        const struct one_way one_way = { .closed = closed,
                                         .flows_wrong_way = inputs.path[forbidden].flows || may_flow,
                                         .flows_right_way = inputs.path[allowed].flows,
                                         .past_trip = inputs.path[forbidden].past_trip };
        return single_contactor_must_open(&switching->single, one_way, inputs.elapsed_us);
}

/*@ requires \valid(switching);
    requires switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
    assigns switching->command[PATH_CHARGE], switching->command[PATH_DISCHARGE], switching->precharge,
        switching->precharging_us;
    ensures proof_open: blocked ==> is_open(switching, PATH_DISCHARGE);
    ensures proof_doubt: switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_DISCHARGE) ==> !doubtful;
    ensures proof_doubt: settings.precharge.present && closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        (\old(switching->precharge) && inputs.precharged) || \old(is_found_closed(switching, inputs));
*/
static void step_single(struct switching *switching, struct switch_settings settings,
                        struct switch_inputs inputs, bool blocked, bool doubtful) {
        step_discharge(switching, settings, inputs, blocked, doubtful);
        switching->command[PATH_CHARGE] = switching->command[PATH_DISCHARGE];
}

/*@ requires \valid(switching);
    requires settings.single_contactor ==>
        switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
    assigns switching->command[PATH_CHARGE], switching->command[PATH_DISCHARGE], switching->precharge,
        switching->precharging_us;
    ensures proof_open: !settings.single_contactor && switching->blocked[PATH_CHARGE] ==>
        is_open(switching, PATH_CHARGE);
    ensures proof_open: !settings.single_contactor && switching->blocked[PATH_DISCHARGE] ==>
        is_open(switching, PATH_DISCHARGE) && !switching->precharge;
    ensures proof_open: settings.single_contactor && single_is_blocked ==> is_open(switching, PATH_DISCHARGE);
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_CHARGE) ==> !charge_doubtful;
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_DISCHARGE) ==> !discharge_doubtful;
    ensures proof_doubt: settings.precharge.present && closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        (\old(switching->precharge) && inputs.precharged) || \old(is_found_closed(switching, inputs));
    ensures proof_doubt: settings.single_contactor ==>
        switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
*/
static void command(struct switching *switching, struct switch_settings settings, struct switch_inputs inputs,
                    bool single_is_blocked, bool charge_doubtful, bool discharge_doubtful) {
        if (settings.single_contactor) {
                step_single(switching, settings, inputs, single_is_blocked,
                            charge_doubtful || discharge_doubtful);
                return;
        }
        step_charge(switching, switching->blocked[PATH_CHARGE], charge_doubtful);
        step_discharge(switching, settings, inputs, switching->blocked[PATH_DISCHARGE], discharge_doubtful);
}

/*@ requires \valid(switching);
    requires 0 <= path < PATH_COUNT;
    assigns switching->offered[path];
*/
static void note_offer(struct switching *switching, struct switch_inputs inputs, enum path path) {
        bool wanted = !switching->blocked[path] && !inputs.path[path].unwanted;

        switching->offered[path] = wanted && switching->command[path] == SWITCH_CLOSE;
}

void switching_step(struct switching *switching, struct switch_settings settings,
                    const struct protection *protection, struct switch_inputs inputs) {
        struct path_permit charge = permit_of(protection, PATH_CHARGE);
        struct path_permit discharge = permit_of(protection, PATH_DISCHARGE);
        bool single_is_blocked = false;

        note_block(switching, settings, inputs, PATH_CHARGE, charge.blocked);
        note_block(switching, settings, inputs, PATH_DISCHARGE, discharge.blocked);
        if (settings.single_contactor)
                single_is_blocked =
                        single_contactor_is_blocked(switching, inputs, charge.firmly || discharge.firmly);
        command(switching, settings, inputs, single_is_blocked, charge.doubtful, discharge.doubtful);
        note_offer(switching, inputs, PATH_CHARGE);
        note_offer(switching, inputs, PATH_DISCHARGE);
}

void switching_interrupt(struct switching *switching, const struct switch_settings *settings,
                         const struct protection *protection) {
        bool charge = permit_of(protection, PATH_CHARGE).blocked;
        bool discharge = permit_of(protection, PATH_DISCHARGE).blocked;

        if (settings->single_contactor) {
                charge = charge || discharge;
                discharge = charge;
        }
        if (charge)
                switching->command[PATH_CHARGE] = SWITCH_OPEN;
        if (discharge)
                open_discharge(switching);
}
