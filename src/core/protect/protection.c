#include "core/protect/protection.h"

#include <math.h>

/*@ requires \valid(protection);
    assigns protection->raised, protection->warnings, protection->latched;
*/
static void summarise(struct protection *protection) {
        fault_set raised = 0, warnings = 0, latched = 0;

        /*@ loop assigns fault, raised, warnings, latched; */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_state *state = &protection->faults[fault];

                if (state->warning)
                        warnings |= FAULT_BIT(fault);
                if (!state->memory.raised)
                        continue;
                if (fault_rules[fault].opens == OPENS_NOTHING) {
                        warnings |= FAULT_BIT(fault);
                        continue;
                }
                raised |= FAULT_BIT(fault);
                if (state->memory.latch != LATCH_NONE)
                        latched |= FAULT_BIT(fault);
        }
        protection->raised = raised;
        protection->warnings = warnings;
        protection->latched = latched;
}

/* Member by member, since the prover cannot follow the copy of a whole struct. */
/*@ requires \valid(to) && \valid_read(from);
    assigns to->raised, to->latch, to->trips, to->number;
    ensures proof_release: to->raised == \old(from->raised) && to->latch == \old(from->latch);
*/
static void copy_memory(struct fault_memory *to, const struct fault_memory *from) {
        enum latch latch = from->latch;

        to->raised = from->raised;
        to->trips = from->trips;
        to->number = from->number;
        to->latch = latch;
}

void protection_init(struct protection *protection, const struct fault_memory memory[FAULT_COUNT]) {
        /*@ loop assigns fault, protection->faults[0 .. FAULT_COUNT - 1];
            loop invariant 0 <= fault <= FAULT_COUNT;
        */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                protection->faults[fault] = (struct fault_state){ 0 };
        /*@ loop invariant proof_release: 0 <= fault <= FAULT_COUNT;
            loop invariant proof_release: \forall integer f; 0 <= f < fault ==>
                protection->faults[f].memory.raised == memory[f].raised &&
                protection->faults[f].memory.latch == memory[f].latch;
            loop assigns fault, protection->faults[0 .. FAULT_COUNT - 1];
        */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                copy_memory(&protection->faults[fault].memory, &memory[fault]);
        protection->release_chip_latch = 0;
        summarise(protection);
}

void protection_remember(const struct protection *protection, struct fault_memory memory[FAULT_COUNT]) {
        static const struct fault_memory nothing = { 0 };

        /*@ loop invariant proof_release: 0 <= fault <= FAULT_COUNT;
            loop invariant proof_release: \forall integer f; 0 <= f < fault && is_latched(protection, f) ==>
                memory[f].raised && memory[f].latch == protection->faults[f].memory.latch;
            loop assigns fault, memory[0 .. FAULT_COUNT - 1];
        */
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_memory *own = &protection->faults[fault].memory;
                bool outlives_restart = own->latch != LATCH_NONE || (fault_rules[fault].flags & REMEMBERED);

                copy_memory(&memory[fault], own->raised && outlives_restart ? own : &nothing);
        }
}

static struct fault_event *report(struct fault_events *events, enum event_kind kind, enum fault fault,
                                  const struct symptom *symptom) {
        struct fault_event *event = &events->items[events->count++];

        *event = (struct fault_event){
                .kind = kind,
                .fault = fault,
                .number = symptom->number,
                .value = symptom->value,
                .by_chip = symptom->by_chip || symptom->chip_latched,
        };
        return event;
}

static void report_raised(struct fault_events *events, enum fault fault, const struct fault_state *state,
                          const struct symptom *symptom) {
        enum event_kind kind = fault_rules[fault].opens ? EVENT_FAULT_RAISED : EVENT_WARNING_RAISED;

        report(events, kind, fault, symptom)->latched = state->memory.latch != LATCH_NONE;
}

/* It names the cell or sensor that tripped, which need no longer be the one that the symptom is about. */
static void report_released(struct fault_events *events, enum fault fault, const struct fault_state *state,
                            const struct symptom *symptom) {
        enum event_kind kind = fault_rules[fault].opens ? EVENT_FAULT_CLEARED : EVENT_WARNING_CLEARED;
        struct fault_event *event = report(events, kind, fault, symptom);

        if (event->number != state->memory.number)
                event->value = NAN;
        event->number = state->memory.number;
}

static struct fault_context context_of(const struct protection_settings *settings, enum fault fault,
                                       int64_t elapsed_us) {
        return (struct fault_context){ .settings = &settings->faults[fault],
                                       .backs_off = fault_rules[fault].flags & BACKS_OFF,
                                       .repeat_window_us = settings->repeat_window_s * US_PER_S,
                                       .elapsed_us = elapsed_us };
}

void protection_step(struct protection *protection, const struct protection_settings *settings,
                     const struct symptom symptoms[FAULT_COUNT], int64_t elapsed_us,
                     struct fault_events *events) {
        protection->release_chip_latch = 0;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_context context = context_of(settings, fault, elapsed_us);
                const struct symptom *symptom = &symptoms[fault];
                struct fault_state *state = &protection->faults[fault];

                if (fault_step_warning(state, &context, symptom))
                        report(events, state->warning ? EVENT_WARNING_RAISED : EVENT_WARNING_CLEARED, fault,
                               symptom);

                enum fault_change change = fault_step(state, &context, symptom);
                if (change == CHANGE_RAISED)
                        report_raised(events, fault, state, symptom);
                if (change == CHANGE_RELEASED)
                        report_released(events, fault, state, symptom);
                if (change == CHANGE_ASK_CHIP)
                        protection->release_chip_latch |= FAULT_BIT(fault);
        }
        summarise(protection);
}

void protection_interrupt(struct protection *protection, const struct protection_settings *settings,
                          const struct symptom symptoms[FAULT_COUNT], int64_t interval_us,
                          struct fault_events *events) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_context context = context_of(settings, fault, interval_us);
                const struct symptom *symptom = &symptoms[fault];
                struct fault_state *state = &protection->faults[fault];

                if (state->memory.raised)
                        continue;
                if (!symptom->by_chip && !symptom->chip_latched)
                        continue;
                fault_raise(state, &context, symptom);
                report_raised(events, fault, state, symptom);
        }
        summarise(protection);
}

fault_set protection_clear(struct protection *protection) {
        fault_set present = 0;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                struct fault_state *state = &protection->faults[fault];

                if (state->memory.raised && !state->cause_gone)
                        present |= FAULT_BIT(fault);
                else
                        fault_unlatch(&state->memory);
        }
        summarise(protection);
        return present & protection->raised;
}

bool protection_suspects(const struct protection *protection, enum fault fault) {
        const struct fault_state *state = &protection->faults[fault];

        return state->memory.raised || state->excess.beyond;
}
