/* Adds up an excess that may come and go.
 *
 * The first reading beyond the level begins an episode. The episode trips once the excess has added up to the
 * delay, and is forgotten at a good reading after five delays and five scans. So an excess that is present a
 * third of the time trips within ten delays, even where the scans see only a fifth. */
#pragma once

#include <stdint.h>

#include "core/protect/symptom.h"

#define EPISODE_DELAYS 5

/* All zero is no episode. */
struct debounce {
        bool in_episode;
        bool beyond;      /* at the last valid reading, which stands until the next */
        bool interrupted; /* the excess has gone and come back */
        int64_t episode_us, excess_us;
};

/*@ assigns \nothing; */
static inline int64_t debounce_episode_us(int64_t delay_us, int64_t elapsed_us) {
        return EPISODE_DELAYS * (delay_us + elapsed_us);
}

/*@ requires \valid(debounce);
    assigns debounce->in_episode, debounce->beyond, debounce->interrupted, debounce->episode_us,
        debounce->excess_us;
*/
static inline void debounce_forget(struct debounce *debounce) {
        debounce->in_episode = false;
        debounce->beyond = false;
        debounce->interrupted = false;
        debounce->episode_us = 0;
        debounce->excess_us = 0;
}

/* Returns whether the episode trips. elapsed_us is the time since the last call. */
/*@ requires \valid(debounce);
    assigns debounce->in_episode, debounce->beyond, debounce->interrupted, debounce->episode_us,
        debounce->excess_us;
    ensures proof_delay: verdict == VERDICT_TRIP ==> debounce->beyond;
    ensures proof_delay: verdict == VERDICT_TRIP && \old(debounce->beyond) ==>
        debounce->excess_us == \old(debounce->excess_us) + elapsed_us;
    ensures proof_delay: verdict == VERDICT_TRIP && !\old(debounce->beyond) ==>
        debounce->excess_us == \old(debounce->excess_us);
    ensures proof_delay: \result <==> verdict == VERDICT_TRIP && debounce->excess_us >= delay_us;
*/
bool debounce_step(struct debounce *debounce, enum verdict verdict, int64_t delay_us, int64_t elapsed_us);
