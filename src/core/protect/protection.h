/* Steps every fault by its symptom, and says what the faults forbid between them. */
#pragma once

#include "base/units.h"
#include "core/protect/fault_state.h"

enum event_kind {
        EVENT_FAULT_RAISED,
        EVENT_FAULT_CLEARED,
        EVENT_WARNING_RAISED,
        EVENT_WARNING_CLEARED
};

struct fault_event {
        enum event_kind kind;
        enum fault fault;
        unsigned number;
        double value;
        bool by_chip;
        bool latched;
};

/* One step changes each fault and each warning at most once. */
struct fault_events {
        unsigned count;
        struct fault_event items[2 * FAULT_COUNT];
};

struct protection_settings {
        struct fault_settings faults[FAULT_COUNT];
        unsigned repeat_window_s; /* a trip this soon after a release is a repeat */
};

struct protection {
        struct fault_state faults[FAULT_COUNT];
        /* For reports. A fault that opens nothing is among the warnings only. */
        fault_set raised, warnings, latched;
        fault_set release_chip_latch;
};

/*@ predicate is_raised(struct protection *p, integer f) = p->faults[f].memory.raised;

    predicate is_pending(struct protection *p, integer f) = p->faults[f].excess.beyond;

    predicate is_latched(struct protection *p, integer f) =
        is_raised(p, f) && p->faults[f].memory.latch != LATCH_NONE;
*/

/* Starts from what an earlier run remembered. */
/*@ requires \valid(protection) && \valid_read(memory + (0 .. FAULT_COUNT - 1));
    requires \separated(protection, memory + (0 .. FAULT_COUNT - 1));
    assigns *protection;
    ensures proof_release: \forall integer f; 0 <= f < FAULT_COUNT ==>
        protection->faults[f].memory.raised == memory[f].raised &&
        protection->faults[f].memory.latch == memory[f].latch;
*/
void protection_init(struct protection *protection, const struct fault_memory memory[FAULT_COUNT]);

/*@ requires \valid_read(protection) && \valid(memory + (0 .. FAULT_COUNT - 1));
    requires \separated(protection, memory + (0 .. FAULT_COUNT - 1));
    assigns memory[0 .. FAULT_COUNT - 1];
    ensures proof_release: \forall integer f; 0 <= f < FAULT_COUNT && is_latched(protection, f) ==>
        memory[f].raised && memory[f].latch == protection->faults[f].memory.latch;
*/
void protection_remember(const struct protection *protection, struct fault_memory memory[FAULT_COUNT]);

/* Advances every fault by one scan and appends what changed to events. */
void protection_step(struct protection *protection, const struct protection_settings *settings,
                     const struct symptom symptoms[FAULT_COUNT], int64_t elapsed_us,
                     struct fault_events *events);

/* Raises, between two scans, the faults that a chip has tripped or latched. Releases nothing. */
void protection_interrupt(struct protection *protection, const struct protection_settings *settings,
                          const struct symptom symptoms[FAULT_COUNT], int64_t interval_us,
                          struct fault_events *events);

/* Lifts the latch and back-off of each fault whose cause was gone at the last step, so that it
 * releases in the ordinary way. Returns the faults whose cause is still present. */
fault_set protection_clear(struct protection *protection);

/* Raised, or beyond its level with the delay still running. */
/*@ requires \valid_read(protection);
    assigns \nothing;
    ensures proof_bleeding: \result <==> is_raised(protection, fault) || is_pending(protection, fault);
*/
bool protection_suspects(const struct protection *protection, enum fault fault);
