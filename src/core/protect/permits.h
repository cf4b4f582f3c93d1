/* What the faults forbid between them. */
#pragma once

#include "core/protect/protection.h"

struct path_permit {
        bool blocked;  /* a fault that opens it is raised */
        bool firmly;   /* and a switch that serves both directions must not close for the other one either */
        bool doubtful; /* the delay of one is running */
};

/*@ predicate opens(integer f, integer path) =
        (fault_rules[f].opens & (path == PATH_CHARGE ? OPENS_CHARGE : OPENS_DISCHARGE)) != 0;

    predicate has_flag(integer f, integer flag) = (fault_rules[f].flags & flag) != 0;

    predicate is_faulted(struct protection *p, integer path) =
        \exists integer f; 0 <= f < FAULT_COUNT && opens(f, path) && is_raised(p, f);

    predicate is_firm(struct protection *p, integer path) =
        \exists integer f; 0 <= f < FAULT_COUNT && opens(f, path) && is_raised(p, f) &&
        !has_flag(f, PASSES_OTHER_WAY);

    predicate is_in_doubt(struct protection *p, integer path) =
        \exists integer f; 0 <= f < FAULT_COUNT && opens(f, path) && is_pending(p, f);

    predicate is_suspected(struct protection *p, integer flag) =
        \exists integer f; 0 <= f < FAULT_COUNT && has_flag(f, flag) && (is_raised(p, f) || is_pending(p, f));
*/

/*@ requires \valid_read(protection);
    assigns \nothing;
    ensures proof_open: is_faulted(protection, path) ==> \result.blocked;
    ensures proof_open: is_firm(protection, path) ==> \result.blocked && \result.firmly;
    ensures proof_doubt: is_in_doubt(protection, path) ==> \result.doubtful;
*/
struct path_permit permit_of(const struct protection *protection, enum path path);

/* Whether a fault with that flag is raised, or its delay is running. */
/*@ requires \valid_read(protection);
    assigns \nothing;
    ensures proof_bleeding: is_suspected(protection, flag) ==> \result;
*/
bool permits_suspect(const struct protection *protection, unsigned flag);
