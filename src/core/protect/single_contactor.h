/* One contactor that serves both directions, while only one of them is allowed.
 *
 * It cannot block one direction alone. So it stays closed while the inverter keeps to the limit of 0 A, opens
 * when current goes the wrong way, and closes again after a while in case the current would now go the right
 * way. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* All zero while both directions are allowed. */
struct single_contactor {
        int64_t wait_us;   /* until the next try */
        int64_t closed_us; /* in this try */
        int64_t idle_us;   /* of that, since current last went the right way */
        unsigned failed_tries;
};

struct one_way {
        bool closed;
        bool flows_wrong_way, flows_right_way;
        bool past_trip; /* so that even a current too small to see does harm */
};

/*@ requires \valid(contactor);
    assigns *contactor;
    ensures proof_open: one_way.flows_wrong_way ==> \result;
*/
bool single_contactor_must_open(struct single_contactor *contactor, struct one_way one_way,
                                int64_t elapsed_us);
