/* Lifts the latch that repeated voltage trips have earned, once the cells have left that end. Without this, a
 * charger that keeps topping up a full pack would lock charging out for good. */
#pragma once

#include "core/estimate/cell_model.h"
#include "core/protect/protection.h"

struct reversal {
        double moved_pct[PATH_COUNT]; /* away from the end at which that path latched */
        double away_s[PATH_COUNT];    /* for which the voltage has shown the same */
};

struct reversal_context {
        const struct protection *protection;
        const struct cell_model *model;
        double moved_pct; /* into the pack, since the last step */
        double elapsed_s;
};

/* Sets the lift of both voltage limits' symptoms. */
void reversal_step(struct reversal *reversal, const struct reversal_context *context,
                   struct symptom symptoms[FAULT_COUNT]);
