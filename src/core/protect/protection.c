#include "core/protect/protection.h"

#include <math.h>

/* Enough to take a cell off the knee of its curve, where it rebounds. */
#define REVERSAL_PCT 5.0
#define MAX_BACKOFF_DOUBLINGS 10U

static void summarise(struct protection *protection) {
        protection->active = protection->warnings = protection->latched = protection->pending = 0;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_state *state = &protection->faults[fault];
                bool only_warns = fault_rules[fault].opens == OPENS_NOTHING;

                if (state->warning || (state->memory.active && only_warns))
                        protection->warnings |= FAULT_BIT(fault);
                if (only_warns)
                        continue;
                if (state->memory.active)
                        protection->active |= FAULT_BIT(fault);
                else if (state->tripping_since_us != NEVER)
                        protection->pending |= FAULT_BIT(fault);
                if (state->memory.latch != LATCH_NONE)
                        protection->latched |= FAULT_BIT(fault);
        }
}

void protection_init(struct protection *protection, const struct fault_memory *memory, int64_t now_us) {
        *protection = (struct protection){ 0 };
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                struct fault_state *state = &protection->faults[fault];

                if (memory)
                        state->memory = memory[fault];
                state->tripping_since_us = state->clear_since_us = state->warning_since_us = NEVER;
                state->released_at_us = now_us;
        }
        summarise(protection);
}

static void report(struct fault_events *events, enum event_kind kind, enum fault fault,
                   const struct symptom *symptom, bool latched) {
        events->items[events->count++] = (struct fault_event){
                .kind = kind,
                .fault = fault,
                .number = symptom->number,
                .value = symptom->value,
                .by_chip = symptom->by_chip || symptom->chip_latched,
                .latched = latched,
        };
}

/* Runs a timer while the verdict is the wanted one, and says whether it has expired. */
static bool has_lasted(int64_t *since_us, enum verdict verdict, enum verdict wanted, int64_t duration_us,
                       int64_t now_us) {
        if (verdict == VERDICT_UNKNOWN)
                return false;
        if (verdict != wanted) {
                *since_us = NEVER;
                return false;
        }
        if (*since_us == NEVER)
                *since_us = now_us;
        return now_us - *since_us >= duration_us;
}

static void raise_fault(struct fault_state *state, enum fault fault,
                        const struct protection_settings *settings, const struct symptom *symptom,
                        int64_t now_us, struct fault_events *events) {
        const struct fault_settings *own = &settings->faults[fault];
        struct fault_memory *memory = &state->memory;
        bool repeat = now_us - state->released_at_us < settings->repeat_window_s * US_PER_S;

        memory->active = true;
        memory->number = symptom->number;
        memory->trips = repeat && own->max_trips > 0 ? memory->trips + 1 : 1;
        if (own->latch)
                memory->latch = LATCH_ALWAYS;
        else if (own->max_trips > 0 && memory->trips >= own->max_trips)
                memory->latch = LATCH_REPEATED;
        state->cause_gone = false;
        state->reversed_pct = 0;
        state->tripping_since_us = state->clear_since_us = NEVER;
        report(events, fault_rules[fault].opens ? EVENT_FAULT_RAISED : EVENT_WARNING_RAISED, fault, symptom,
               memory->latch != LATCH_NONE);
}

static void unlatch(struct fault_memory *memory) {
        memory->latch = LATCH_NONE;
        memory->trips = 0;
}

/* Without this, a charger that keeps topping up a full pack would lock charging out for good. */
static void lift_on_reversal(struct fault_state *state, const struct fault_rule *rule, double moved_pct) {
        if (state->memory.latch != LATCH_REPEATED || !(rule->flags & LIFTS_ON_REVERSAL))
                return;
        state->reversed_pct += rule->opens == OPENS_CHARGE ? -moved_pct : moved_pct;
        if (state->reversed_pct >= REVERSAL_PCT)
                unlatch(&state->memory);
}

static int64_t release_delay_us(const struct fault_settings *settings, unsigned trips) {
        unsigned doublings = trips > 0 ? trips - 1 : 0;

        if (doublings > MAX_BACKOFF_DOUBLINGS)
                doublings = MAX_BACKOFF_DOUBLINGS;
        return settings->release_delay_ms * US_PER_MS * (INT64_C(1) << doublings);
}

static void try_release(struct protection *protection, enum fault fault,
                        const struct fault_settings *settings, struct symptom symptom, int64_t now_us,
                        struct fault_events *events) {
        struct fault_state *state = &protection->faults[fault];
        int64_t delay_us = release_delay_us(settings, state->memory.trips);

        state->cause_gone = symptom.trip == VERDICT_CLEAR;
        if (!has_lasted(&state->clear_since_us, symptom.trip, VERDICT_CLEAR, delay_us, now_us))
                return;
        if (state->memory.latch != LATCH_NONE)
                return;
        if (symptom.chip_latched) {
                protection->release_chip_latch |= FAULT_BIT(fault);
                return;
        }
        state->memory.active = false;
        state->released_at_us = now_us;
        if (symptom.number != state->memory.number)
                symptom.value = NAN;
        symptom.number = state->memory.number;
        report(events, fault_rules[fault].opens ? EVENT_FAULT_CLEARED : EVENT_WARNING_CLEARED, fault,
               &symptom, false);
}

static void step_warning(struct fault_state *state, enum fault fault, int64_t delay_us,
                         const struct symptom *symptom, int64_t now_us, struct fault_events *events) {
        enum verdict changes_it = state->warning ? VERDICT_CLEAR : VERDICT_TRIP;

        if (!has_lasted(&state->warning_since_us, symptom->warning, changes_it, delay_us, now_us))
                return;
        state->warning = !state->warning;
        state->warning_since_us = NEVER;
        report(events, state->warning ? EVENT_WARNING_RAISED : EVENT_WARNING_CLEARED, fault, symptom, false);
}

void protection_step(struct protection *protection, const struct protection_settings *settings,
                     const struct symptom symptoms[FAULT_COUNT], double moved_pct, int64_t now_us,
                     struct fault_events *events) {
        protection->release_chip_latch = 0;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                struct fault_state *state = &protection->faults[fault];
                const struct symptom *symptom = &symptoms[fault];
                int64_t delay_us = (symptom->grace_ms + settings->faults[fault].delay_ms) * US_PER_MS;

                step_warning(state, fault, delay_us, symptom, now_us, events);
                if (state->memory.active) {
                        lift_on_reversal(state, &fault_rules[fault], moved_pct);
                        try_release(protection, fault, &settings->faults[fault], *symptom, now_us, events);
                } else if (symptom->by_chip || symptom->chip_latched ||
                           has_lasted(&state->tripping_since_us, symptom->trip, VERDICT_TRIP, delay_us,
                                      now_us)) {
                        raise_fault(state, fault, settings, symptom, now_us, events);
                }
        }
        summarise(protection);
}

void protection_interrupt(struct protection *protection, const struct protection_settings *settings,
                          const struct symptom symptoms[FAULT_COUNT], int64_t now_us,
                          struct fault_events *events) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if ((symptoms[fault].by_chip || symptoms[fault].chip_latched) &&
                    !protection->faults[fault].memory.active)
                        raise_fault(&protection->faults[fault], fault, settings, &symptoms[fault], now_us,
                                    events);
        summarise(protection);
}

fault_set protection_clear(struct protection *protection) {
        fault_set present = 0;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                struct fault_state *state = &protection->faults[fault];

                if (state->memory.active && !state->cause_gone)
                        present |= FAULT_BIT(fault);
                else
                        unlatch(&state->memory);
        }
        summarise(protection);
        return present & protection->active;
}

void protection_remember(const struct protection *protection, struct fault_memory memory[FAULT_COUNT]) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_memory *own = &protection->faults[fault].memory;
                bool keep =
                        own->active && (own->latch != LATCH_NONE || (fault_rules[fault].flags & REMEMBERED));

                memory[fault] = keep ? *own : (struct fault_memory){ 0 };
        }
}
