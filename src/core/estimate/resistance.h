/* Learns each cell's resistance: the step of its voltage over the step of the current, between two
 * steady moments. */
#pragma once

#include "core/estimate/outlier.h"
#include "core/measurement.h"

struct cell_resistance {
        float resistance_ohm, steps; /* a running mean, and how many steps it stands for */
        double steady_v;             /* at the last steady scan */
        double earlier_v;            /* at the one before, unless the current changed between them */
};

struct resistance_estimator {
        double previous_a;            /* at the last scan */
        double steady_a, steady_at_s; /* at the last steady one */
        double model_ohm; /* what the same steps would have measured in the model's cell; NaN at first */
        double usual_ohm; /* what the model is left to explain; NaN until every cell is known */
        struct cell_resistance cell[MAX_CELLS];
};

/* Each cell then needs resistance_init_cell(), from a saved estimate or from zeros. */
void resistance_init(struct resistance_estimator *estimator);
void resistance_init_cell(struct resistance_estimator *estimator, unsigned index, float resistance_ohm,
                          float steps);

/* Every scan. Returns whether it measured a step. */
bool resistance_step(struct resistance_estimator *estimator, double rated_ah,
                     const struct measurement *measurement, double time_s);

/* NaN until enough steps have been measured. */
double resistance_known_ohm(const struct resistance_estimator *estimator, unsigned index);

/* At the start and after each step, with the model's resistance at that time. */
void resistance_compare(struct resistance_estimator *estimator, unsigned cells, double model_ohm);

/* What a worn cell or a poor joint adds to the model's resistance; 0 until that is known. */
double resistance_excess_ohm(const struct resistance_estimator *estimator, unsigned index);

/* The excess is in percent of the median. Leaves the outlier as it is until every cell is known. */
void resistance_find_outlier(const struct resistance_estimator *estimator, unsigned cells,
                             struct outlier *outlier);
