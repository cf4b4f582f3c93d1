/* The filter's measurement model: the voltage h(x) that a state implies, and its Jacobian H.
 * "The filter" in docs/estimation.md has the equations. */
#pragma once

#include "core/estimate/filter_state.h"

/* The cell model evaluated at one state, at the mean moment of a reading. */
struct operating_point {
        double soc_pct, surface_pct;
        struct cell_load load; /* the reading's, corrected by the state */
        double terms_v[TERM_COUNT], inputs[TERM_ERROR];
        struct overpotential overpotential;
        struct cell_noise noise;
        double spread_v;             /* the model's, or more if the cell has proven to differ by more */
        const double *curve_error_v; /* within the state */
};

/* A voltage with the model's overpotential taken off. */
struct rested_voltage {
        double ocv_v;
        double learned_v;       /* how much more this cell has been seen to need taken off */
        double overpotential_v; /* the size of what was taken off, hysteresis aside */
        double error_v;         /* one standard deviation */
};

void measurement_model_evaluate(const struct filter_step *step, const double state[STATE_COUNT],
                                const struct innovation_statistics *innovations, double curve_scale,
                                struct operating_point *point);

/* In volts for each unit of each state. settled runs from 0 to 1 as another make's curve is learned. */
void measurement_model_jacobian(const struct filter_step *step, const struct operating_point *point,
                                const struct cell_noise *noise, double soc_sigma_pct, double settled,
                                double jacobian[STATE_COUNT]);

/* The model run backwards, from the reading's voltage. */
struct rested_voltage measurement_model_rested(const struct filter_step *step,
                                               const struct operating_point *point,
                                               const double state[STATE_COUNT],
                                               const double variance[STATE_COUNT]);
