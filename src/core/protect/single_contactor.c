#include "core/protect/single_contactor.h"

#include "base/units.h"

#define FIRST_WAIT_US (30 * US_PER_S)
#define MAX_DOUBLINGS 5U
/* For a charger to notice the pack and start. */
#define PATIENCE_US (60 * US_PER_S)
/* A try that lasts this long has not failed. */
#define FORGIVEN_US (600 * US_PER_S)

/*@ requires \valid(contactor);
    assigns *contactor;
*/
static void end_try(struct single_contactor *contactor) {
        unsigned failed_tries = contactor->closed_us >= FORGIVEN_US ? 0 : contactor->failed_tries;

        *contactor = (struct single_contactor){ .wait_us = FIRST_WAIT_US << failed_tries,
                                                .failed_tries = failed_tries };
        if (failed_tries < MAX_DOUBLINGS)
                contactor->failed_tries++;
}

bool single_contactor_must_open(struct single_contactor *contactor, struct one_way one_way,
                                int64_t elapsed_us) {
        if (contactor->wait_us > 0) {
                contactor->wait_us -= elapsed_us;
                return true;
        }
        if (one_way.closed) {
                contactor->closed_us += elapsed_us;
                contactor->idle_us += elapsed_us;
        }
        if (one_way.flows_right_way)
                contactor->idle_us = 0;

        bool waits_in_vain = one_way.past_trip && contactor->idle_us >= PATIENCE_US;
        if (!one_way.flows_wrong_way && !waits_in_vain)
                return false;
        end_try(contactor);
        return true;
}
