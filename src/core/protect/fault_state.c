#include "core/protect/fault_state.h"

#include "base/units.h"

#define MAX_DOUBLINGS 10U
/* A fault that never latches must not keep a sound pack off for long. */
#define MAX_DOUBLINGS_WITHOUT_LATCH 5U
#define MAX_FLICKER_WAIT_US (60 * US_PER_S)

/*@ requires \valid_read(context) && \valid_read(context->settings) && \valid_read(symptom);
    assigns \nothing;
    ensures proof_delay: \result == delay_of(context, symptom);
*/
static int64_t delay_us(const struct fault_context *context, const struct symptom *symptom) {
        return ((int64_t) context->settings->delay_ms + symptom->grace_ms) * US_PER_MS;
}

/* The longest gap that can lie within an episode. */
/*@ assigns \nothing; */
static int64_t flicker_wait_us(const struct fault_context *context) {
        int64_t wait_us = debounce_episode_us(context->settings->delay_ms * US_PER_MS, context->elapsed_us);

        return wait_us < MAX_FLICKER_WAIT_US ? wait_us : MAX_FLICKER_WAIT_US;
}

/* Returns whether the verdict has been clear for that long. */
/*@ requires \valid(run);
    assigns *run;
    ensures proof_release: \result ==> verdict == VERDICT_CLEAR;
*/
static bool stays_clear(struct clear_run *run, enum verdict verdict, int64_t duration_us,
                        int64_t elapsed_us) {
        if (run->running)
                run->length_us += elapsed_us;
        if (verdict == VERDICT_UNKNOWN)
                return false;
        if (verdict != VERDICT_CLEAR) {
                *run = (struct clear_run){ 0 };
                return false;
        }
        run->running = true;
        return run->length_us >= duration_us;
}

/*@ assigns \nothing; */
static unsigned trips_after(const struct fault_state *state, const struct fault_context *context,
                            const struct symptom *symptom) {
        unsigned trips = state->memory.trips;

        if (context->settings->max_trips == 0 && !context->backs_off)
                return 1;
        if (state->since_release_us >= context->repeat_window_us)
                trips = 0;
        if (symptom->suspect || trips == MAX_COUNTED_TRIPS)
                return trips;
        return trips + 1;
}

/*@ assigns \nothing; */
static enum latch latch_after(const struct fault_settings *settings, const struct symptom *symptom,
                              unsigned trips) {
        if (settings->latch)
                return LATCH_ALWAYS;
        if (settings->max_trips == 0 || symptom->suspect)
                return LATCH_NONE;
        return trips >= settings->max_trips ? LATCH_REPEATED : LATCH_NONE;
}

void fault_raise(struct fault_state *state, const struct fault_context *context,
                 const struct symptom *symptom) {
        unsigned trips = trips_after(state, context, symptom);
        bool came_straight_back = state->was_released && state->since_release_us <= flicker_wait_us(context);

        state->flickers = state->excess.interrupted || came_straight_back;
        state->cause_gone = false;
        debounce_forget(&state->excess);
        state->clear = (struct clear_run){ 0 };
        state->memory.latch = latch_after(context->settings, symptom, trips);
        state->memory.trips = trips;
        state->memory.number = symptom->number;
        state->memory.raised = true;
}

void fault_unlatch(struct fault_memory *memory) {
        memory->latch = LATCH_NONE;
        memory->trips = 0;
}

/*@ requires \valid(memory);
    assigns memory->latch, memory->trips;
    ensures proof_release: \old(memory->latch) != LATCH_REPEATED || lift == LIFT_NONE ==>
        memory->latch == \old(memory->latch);
*/
static void lift_latch(struct fault_memory *memory, enum lift lift) {
        if (memory->latch != LATCH_REPEATED)
                return;
        if (lift == LIFT_FOR_GOOD)
                fault_unlatch(memory);
        if (lift == LIFT_FOR_ONE_TRY)
                memory->latch = LATCH_NONE;
}

/*@ assigns \nothing; */
static int64_t release_delay_us(const struct fault_state *state, const struct fault_context *context) {
        unsigned max_doublings =
                context->settings->max_trips > 0 ? MAX_DOUBLINGS : MAX_DOUBLINGS_WITHOUT_LATCH;
        unsigned doublings = state->memory.trips > 0 ? state->memory.trips - 1 : 0;

        if (doublings > max_doublings)
                doublings = max_doublings;

        int64_t wait_us = (context->settings->release_delay_ms * US_PER_MS) << doublings;
        if (state->flickers && wait_us < flicker_wait_us(context))
                return flicker_wait_us(context);
        return wait_us;
}

/*@ requires fault_arguments(state, context, symptom);
    requires state->memory.raised;
    assigns *state;
    ensures proof_release: proof_delay: !state->memory.raised ==>
        symptom->trip == VERDICT_CLEAR && !symptom->chip_latched && state->memory.latch == LATCH_NONE;
    ensures proof_release: state->memory.latch == \old(state->memory.latch);
*/
static enum fault_change try_release(struct fault_state *state, const struct fault_context *context,
                                     const struct symptom *symptom) {
        int64_t wait_us = release_delay_us(state, context);

        state->cause_gone = symptom->trip == VERDICT_CLEAR;
        if (!stays_clear(&state->clear, symptom->trip, wait_us, context->elapsed_us))
                return CHANGE_NONE;
        if (state->memory.latch != LATCH_NONE)
                return CHANGE_NONE;
        if (symptom->chip_latched)
                return CHANGE_ASK_CHIP;
        state->memory.raised = false;
        state->was_released = true;
        state->since_release_us = 0;
        return CHANGE_RELEASED;
}

enum fault_change fault_step(struct fault_state *state, const struct fault_context *context,
                             const struct symptom *symptom) {
        if (state->memory.raised) {
                lift_latch(&state->memory, symptom->lift);
                return try_release(state, context, symptom);
        }
        state->since_release_us += context->elapsed_us;
        /* The chips take a while to start, and that is not held against a later dropout. */
        bool has_just_started = symptom->trip == VERDICT_CLEAR && !state->was_clear;
        if (symptom->restart || has_just_started)
                debounce_forget(&state->excess);
        if (has_just_started)
                state->was_clear = true;

        bool has_added_up =
                debounce_step(&state->excess, symptom->trip, delay_us(context, symptom), context->elapsed_us);
        bool by_chip = symptom->by_chip || symptom->chip_latched;
        if (!has_added_up && !symptom->urgent && !by_chip)
                return CHANGE_NONE;
        fault_raise(state, context, symptom);
        return CHANGE_RAISED;
}

static bool warning_comes(struct fault_state *state, const struct fault_context *context,
                          const struct symptom *symptom) {
        if (!debounce_step(&state->warning_excess, symptom->warning, delay_us(context, symptom),
                           context->elapsed_us))
                return false;
        state->warning_flickers = state->warning_excess.interrupted;
        debounce_forget(&state->warning_excess);
        state->warning_clear = (struct clear_run){ 0 };
        return true;
}

static bool warning_goes(struct fault_state *state, const struct fault_context *context,
                         const struct symptom *symptom) {
        int64_t wait_us = state->warning_flickers ? flicker_wait_us(context) : delay_us(context, symptom);

        return stays_clear(&state->warning_clear, symptom->warning, wait_us, context->elapsed_us);
}

bool fault_step_warning(struct fault_state *state, const struct fault_context *context,
                        const struct symptom *symptom) {
        bool changes = state->warning ? warning_goes(state, context, symptom)
                                      : warning_comes(state, context, symptom);

        if (changes)
                state->warning = !state->warning;
        return changes;
}
