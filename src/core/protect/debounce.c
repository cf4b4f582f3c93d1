#include "core/protect/debounce.h"

bool debounce_step(struct debounce *debounce, enum verdict verdict, int64_t delay_us, int64_t elapsed_us) {
        if (debounce->in_episode)
                debounce->episode_us += elapsed_us;
        if (debounce->beyond)
                debounce->excess_us += elapsed_us;
        if (verdict == VERDICT_UNKNOWN)
                return false;
        if (verdict == VERDICT_TRIP) {
                if (debounce->in_episode && !debounce->beyond)
                        debounce->interrupted = true;
                debounce->in_episode = true;
                debounce->beyond = true;
                return debounce->excess_us >= delay_us;
        }
        debounce->beyond = false;
        if (debounce->episode_us > debounce_episode_us(delay_us, elapsed_us))
                debounce_forget(debounce);
        return false;
}
