#include "core/protect/reversal.h"

#include <math.h>

/* Enough to take a cell off the knee of its curve, where it rebounds. */
#define REVERSAL_PCT 5.0
/* A drain smaller than the current sensor's offset shows only in the voltage. The mark lies above half
 * charge, since a pack that cannot be charged is running down. */
#define AWAY_MARK_PCT 75
#define AWAY_S 1800.0

static enum lift lift_of(struct reversal *reversal, const struct reversal_context *context, enum path path,
                         const struct symptom *own, const struct symptom *opposite) {
        double sign = path == PATH_CHARGE ? -1 : 1;
        bool is_away = sign * (own->value - cell_model_ocv_v(context->model, AWAY_MARK_PCT)) > 0;

        /* No current can flow towards the latched end, so a reading that way is the sensor's offset. */
        reversal->moved_pct[path] += fmax(sign * context->moved_pct, 0);
        reversal->away_s[path] = is_away ? reversal->away_s[path] + context->elapsed_s : 0;
        if (reversal->moved_pct[path] >= REVERSAL_PCT)
                return LIFT_FOR_GOOD;
        if (reversal->away_s[path] >= AWAY_S)
                return LIFT_FOR_ONE_TRY;

        return opposite->trip == VERDICT_TRIP ? LIFT_FOR_ONE_TRY : LIFT_NONE;
}

void reversal_step(struct reversal *reversal, const struct reversal_context *context,
                   struct symptom symptoms[FAULT_COUNT]) {
        static const enum fault limits[PATH_COUNT] = {
                [PATH_CHARGE] = FAULT_CELL_OVERVOLTAGE, [PATH_DISCHARGE] = FAULT_CELL_UNDERVOLTAGE
        };

        for (enum path path = 0; path < PATH_COUNT; path++) {
                struct symptom *own = &symptoms[limits[path]];

                if (context->protection->faults[limits[path]].memory.latch == LATCH_REPEATED) {
                        own->lift =
                                lift_of(reversal, context, path, own, &symptoms[limits[path_opposite(path)]]);
                        continue;
                }
                reversal->moved_pct[path] = 0;
                reversal->away_s[path] = 0;
        }
}
