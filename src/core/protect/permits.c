#include "core/protect/permits.h"

/*@ assigns \nothing;
    ensures proof_open: proof_bleeding: \result <==> has_flag(fault, flag);
*/
static bool fault_has_flag(enum fault fault, unsigned flag) {
        return fault_rules[fault].flags & flag;
}

struct path_permit permit_of(const struct protection *protection, enum path path) {
        unsigned own = path == PATH_CHARGE ? OPENS_CHARGE : OPENS_DISCHARGE;
        bool blocked = false, firmly = false, doubtful = false;

        /*@ loop invariant proof_open: proof_doubt: 0 <= fault <= FAULT_COUNT;
            loop invariant proof_open:
                \forall integer f; 0 <= f < fault && opens(f, path) && is_raised(protection, f) ==> blocked;
            loop invariant proof_open:
                \forall integer f; 0 <= f < fault && opens(f, path) && is_raised(protection, f) &&
                !has_flag(f, PASSES_OTHER_WAY) ==> firmly;
            loop invariant proof_doubt:
                \forall integer f; 0 <= f < fault && opens(f, path) && is_pending(protection, f) ==> doubtful;
            loop assigns fault, blocked, firmly, doubtful;
        */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                if (!(fault_rules[fault].opens & own))
                        continue;
                if (protection->faults[fault].excess.beyond)
                        doubtful = true;
                if (!protection->faults[fault].memory.raised)
                        continue;
                blocked = true;
                if (!fault_has_flag(fault, PASSES_OTHER_WAY))
                        firmly = true;
        }
        return (struct path_permit){ blocked, firmly, doubtful };
}

bool permits_suspect(const struct protection *protection, unsigned flag) {
        /*@ loop invariant proof_bleeding: 0 <= fault <= FAULT_COUNT;
            loop invariant proof_bleeding: \forall integer f; 0 <= f < fault && has_flag(f, flag) ==>
                !is_raised(protection, f) && !is_pending(protection, f);
            loop assigns fault;
        */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (fault_has_flag(fault, flag) && protection_suspects(protection, fault))
                        return true;
        return false;
}
