/* Finds a cell that loses charge by itself: it compares how far each cell has sunk, balancing aside, when
 * the pack rests at the same SOC again. A watch lasts a month, and then the next begins. */
#pragma once

#include "core/estimate/cell_model.h"
#include "core/estimate/outlier.h"
#include "core/measurement.h"

struct cell_self_discharge {
        double balanced_ah;         /* what balancing has put in since the start */
        float start_pct, floor_pct; /* when the watch began: the likeliest SOC, and the lowest */
};

struct self_discharge_estimator {
        double checked_s;            /* the last check, or the last scan under load */
        double started_s, start_pct; /* when the watch began, or NaN; the median cell's SOC then */
        struct cell_self_discharge cell[MAX_CELLS];
};

void self_discharge_init(struct self_discharge_estimator *estimator, unsigned cells);

void self_discharge_count_balancing(struct self_discharge_estimator *estimator, unsigned index,
                                    double balanced_ah);

/* Every scan that read all the cells. The outlier's excess is in points of SOC in 30 days, beyond what
 * the median cell loses. */
void self_discharge_step(struct self_discharge_estimator *estimator, const struct cell_model *model,
                         double rated_ah, const struct measurement *measurement, double time_s,
                         struct outlier *outlier);
