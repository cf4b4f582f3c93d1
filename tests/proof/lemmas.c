/* What follows from several calls in a row. Only scripts/prove reads this; it is never run. */
#include "core/protect/protection.h"

/*@ assigns \nothing;
    ensures 0 < \result <= 1000000000;
*/
int64_t any_interval_us(void);

/* However the scans are spaced, the first one that comes a whole delay after the excess began raises it. */
/*@ requires fault_arguments(state, context, symptom) && \valid(context);
    requires symptom->trip == VERDICT_TRIP && !symptom->restart;
    requires state->excess.excess_us >= 0 && context->elapsed_us >= 0;
    requires delay_us == delay_of(context, symptom);
    ensures proof_delay: state->memory.raised;
*/
static void lemma_excess_lasts(struct fault_state *state, struct fault_context *context,
                               const struct symptom *symptom, int64_t delay_us) {
        int64_t passed_us = 0;

        fault_step(state, context, symptom);
        /*@ loop invariant proof_delay:
                state->memory.raised || (state->excess.beyond &&
                passed_us <= state->excess.excess_us < delay_us);
            loop assigns passed_us, context->elapsed_us, *state;
        */
        while (passed_us < delay_us) {
                context->elapsed_us = any_interval_us();
                passed_us += context->elapsed_us;
                fault_step(state, context, symptom);
        }
}

/*@ requires \valid_read(before) && \valid(file + (0 .. FAULT_COUNT - 1)) && \valid(after);
    requires \separated(before, file + (0 .. FAULT_COUNT - 1), after);
    requires 0 <= fault < FAULT_COUNT && is_latched(before, fault);
    ensures proof_release:
        is_raised(after, fault) &&
        after->faults[fault].memory.latch == \old(before->faults[fault].memory.latch);
*/
static void lemma_restart(const struct protection *before, struct fault_memory *file,
                          struct protection *after, enum fault fault) {
        protection_remember(before, file);
        protection_init(after, file);
}
