/* Gives a pack's own log the state of charge that a fit needs. No tester counted its charge from full, so the
 * estimator runs along it, and its corrections to the count are smoothed both ways in time. */
#pragma once

#include "base/cell_log.h"
#include "core/estimate/cell_model.h"

struct placing {
        double capacity_ah; /* behind the SOC */
        double offset_a;    /* that has been taken off the log's current so far */
};

enum placing_pass {
        PLACING_FIRST, /* it corrects the capacity too */
        PLACING_AGAIN,
        PLACING_REFINE, /* it starts from the SOC of the pass before, after each gap too */
};

/* Rewrites soc_ref, starting from a rough one in the first row, and corrects the current by the offset that
 * is left. Each call improves on the last. Fails only with
 * -ENOMEM. */
int placing_improve(struct placing *placing, struct cell_log *log, const struct cell_model *model,
                    enum placing_pass pass);

/* Whether the log has a finished charge, which is what fixes 100 %. */
bool placing_has_full_charge(const struct cell_log *log, const struct cell_model *model, double capacity_ah);
