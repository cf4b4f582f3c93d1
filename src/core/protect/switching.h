/* Decides what each switch is told, and runs the precharge and a planned stop. */
#pragma once

#include "core/commands.h"
#include "core/protect/permits.h"
#include "core/protect/single_contactor.h"

struct precharge_settings {
        bool present;
        bool by_time; /* set from the board: nothing measures the load's voltage */
        unsigned timeout_ms;
        double target_pct; /* of the pack's voltage */
};

/* For a pack that shares its bus with others. */
struct join_settings {
        bool present;
        double current_a;       /* the most that closing a switch may cause */
        double resistance_mohm; /* of the pack and its cables, at its lowest */
};

struct switch_settings {
        bool contactors, single_contactor; /* set from the board */
        bool parallel_fets;
        unsigned stop_timeout_ms;
        struct precharge_settings precharge;
        struct join_settings join;
};

/* What the switches' logic needs to know of one path. */
struct path_state {
        bool unwanted; /* the owner has banned it, bmsd is stopping, or it waits to join a live bus */
        bool seen_closed;
        bool flows;     /* more than a leak, in its own direction */
        bool quiet;     /* known not to */
        bool past_trip; /* a cell is beyond the voltage at which it opens */
};

struct switch_inputs {
        struct path_state path[PATH_COUNT];
        bool precharged;
        bool current_is_unknown;
        int64_t elapsed_us;
};

struct switching {
        enum switch_command command[PATH_COUNT];
        bool precharge;
        int64_t precharging_us;
        int64_t unwanted_us[PATH_COUNT];
        bool blocked[PATH_COUNT]; /* even while a single contactor is closed for the other direction */
        bool offered[PATH_COUNT]; /* chargers and loads may use it */
        struct single_contactor single;
};

void switching_init(struct switching *switching, const struct switch_settings *settings);

/*@ predicate is_stopped(struct switching *s, struct switch_settings settings, struct switch_inputs in,
        integer path) = in.path[path].unwanted &&
        (!settings.contactors || in.path[path].quiet ||
        s->unwanted_us[path] >= 1000 * settings.stop_timeout_ms);

    predicate closes{Before, After}(struct switching *s, integer path) =
        \at(s->command[path], Before) != SWITCH_CLOSE && \at(s->command[path], After) == SWITCH_CLOSE;

    predicate must_open{Before, After}(struct switching *s, struct switch_settings settings,
        struct protection *p, struct switch_inputs in, integer path) =
        is_faulted{Before}(p, path) || is_stopped{After}(s, settings, in, path);

    predicate is_found_closed(struct switching *s, struct switch_inputs in) =
        s->command[PATH_DISCHARGE] == SWITCH_LEAVE && in.path[PATH_DISCHARGE].seen_closed;

    predicate is_open(struct switching *s, integer path) = s->command[path] == SWITCH_OPEN;
*/

/* Settings and inputs come by value, so that the proofs need not show that nothing overwrites them. */
/*@ requires \valid(switching) && \valid_read(protection);
    requires settings.single_contactor ==>
        switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
    assigns *switching;
    ensures proof_open: !settings.single_contactor &&
        must_open{Pre, Post}(switching, settings, protection, inputs, PATH_CHARGE) ==>
        is_open(switching, PATH_CHARGE);
    ensures proof_open: !settings.single_contactor &&
        must_open{Pre, Post}(switching, settings, protection, inputs, PATH_DISCHARGE) ==>
        is_open(switching, PATH_DISCHARGE) && !switching->precharge;
    ensures proof_open: settings.single_contactor && inputs.path[PATH_CHARGE].flows &&
        must_open{Pre, Post}(switching, settings, protection, inputs, PATH_CHARGE) ==>
        is_open(switching, PATH_DISCHARGE);
    ensures proof_open: settings.single_contactor && inputs.path[PATH_DISCHARGE].flows &&
        must_open{Pre, Post}(switching, settings, protection, inputs, PATH_DISCHARGE) ==>
        is_open(switching, PATH_DISCHARGE);
    ensures proof_open: settings.single_contactor &&
        \old(is_firm(protection, PATH_CHARGE) || is_firm(protection, PATH_DISCHARGE)) ==>
        is_open(switching, PATH_DISCHARGE);
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_CHARGE) ==>
        !\old(is_in_doubt(protection, PATH_CHARGE));
    ensures proof_doubt: closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        !\old(is_in_doubt(protection, PATH_DISCHARGE));
    ensures proof_doubt: settings.precharge.present && closes{Pre, Post}(switching, PATH_DISCHARGE) ==>
        (\old(switching->precharge) && inputs.precharged) || \old(is_found_closed(switching, inputs));
    ensures proof_doubt: settings.single_contactor ==>
        switching->command[PATH_CHARGE] == switching->command[PATH_DISCHARGE];
*/
void switching_step(struct switching *switching, struct switch_settings settings,
                    const struct protection *protection, struct switch_inputs inputs);

/* After a trip between two scans: opens the paths that are faulted, and closes nothing. */
/*@ requires \valid(switching) && \valid_read(settings) && \valid_read(protection);
    assigns *switching;
    ensures proof_open: \old(is_faulted(protection, PATH_CHARGE)) ==> is_open(switching, PATH_CHARGE);
    ensures proof_open: \old(is_faulted(protection, PATH_DISCHARGE)) ==> is_open(switching, PATH_DISCHARGE);
    ensures proof_doubt: !closes{Pre, Post}(switching, PATH_CHARGE) &&
        !closes{Pre, Post}(switching, PATH_DISCHARGE);
*/
void switching_interrupt(struct switching *switching, const struct switch_settings *settings,
                         const struct protection *protection);
