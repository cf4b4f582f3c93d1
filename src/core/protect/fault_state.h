/* The life of one fault: delay, release, back-off and latch. */
#pragma once

#include "core/protect/debounce.h"
#include "core/protect/fault.h"

#define MAX_COUNTED_TRIPS 1000U

/* The numbers are part of history.db. */
enum latch {
        LATCH_NONE = 0,
        LATCH_ALWAYS = 1,
        LATCH_REPEATED = 2
};

/* The part of a fault that a restart keeps. */
struct fault_memory {
        bool raised;
        enum latch latch;
        unsigned trips;
        unsigned number;
};

/* How long a verdict has been clear without a break. All zero is not at all. */
struct clear_run {
        bool running;
        int64_t length_us;
};

struct fault_state {
        struct fault_memory memory;
        struct debounce excess;
        struct clear_run clear;
        bool cause_gone;
        bool flickers;                /* so that one good moment does not release it */
        bool was_clear, was_released; /* in this run */
        int64_t since_release_us;

        bool warning;
        struct debounce warning_excess;
        struct clear_run warning_clear;
        bool warning_flickers;
};

/* What a step needs besides the symptom. */
struct fault_context {
        const struct fault_settings *settings;
        bool backs_off; /* even though it never latches */
        int64_t repeat_window_us;
        int64_t elapsed_us;
};

enum fault_change {
        CHANGE_NONE,
        CHANGE_RAISED,
        CHANGE_RELEASED,
        CHANGE_ASK_CHIP, /* it would be released, if the chip let go of its latch */
};

/*@ logic integer delay_of(struct fault_context *context, struct symptom *symptom) =
        1000 * (context->settings->delay_ms + symptom->grace_ms);

    predicate fault_arguments(struct fault_state *state, struct fault_context *context,
        struct symptom *symptom) =
        \valid(state) && \valid_read(context) && \valid_read(context->settings) && \valid_read(symptom) &&
        \separated(state, context, context->settings, symptom);
*/

/*@ requires fault_arguments(state, context, symptom);
    assigns *state;
    ensures proof_release: \old(state->memory.raised) && !state->memory.raised ==>
        symptom->trip == VERDICT_CLEAR && !symptom->chip_latched && state->memory.latch == LATCH_NONE;
    ensures proof_release: \old(state->memory.raised) && \old(state->memory.latch) == LATCH_ALWAYS ==>
        state->memory.raised && state->memory.latch == LATCH_ALWAYS;
    ensures proof_release:
        \old(state->memory.raised) && \old(state->memory.latch) == LATCH_REPEATED &&
        symptom->lift == LIFT_NONE ==> state->memory.raised && state->memory.latch == LATCH_REPEATED;
    ensures proof_delay: symptom->trip == VERDICT_TRIP && !state->memory.raised ==>
        state->excess.beyond && state->excess.excess_us < delay_of(context, symptom);
    ensures proof_delay: symptom->trip == VERDICT_TRIP && !symptom->restart && !state->memory.raised ==>
        !\old(state->memory.raised) &&
        state->excess.excess_us == \old(state->excess.excess_us) + \old(state->excess.beyond ?
        context->elapsed_us : 0);
*/
enum fault_change fault_step(struct fault_state *state, const struct fault_context *context,
                             const struct symptom *symptom);

/* Raises it now, whatever its delay. */
/*@ requires fault_arguments(state, context, symptom);
    assigns *state;
    ensures proof_release: proof_delay: state->memory.raised;
*/
void fault_raise(struct fault_state *state, const struct fault_context *context,
                 const struct symptom *symptom);

/* Returns whether the warning has come or gone. */
bool fault_step_warning(struct fault_state *state, const struct fault_context *context,
                        const struct symptom *symptom);

/*@ requires \valid(memory);
    assigns memory->latch, memory->trips;
*/
void fault_unlatch(struct fault_memory *memory);
