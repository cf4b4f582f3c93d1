/* The noise model: how far a cell model's voltage may be wrong, and in which ways. It adapts to how well
 * the model has lately done. */
#pragma once

#include "core/estimate/cell_model.h"

/* What the load adds to the voltage, by the model. */
struct overpotential {
        double r0_v;   /* what settles within a reading: resistance, charge transfer and the fast RC pair */
        double rc_v;   /* the slower RC pairs, and surface depletion */
        double size_v; /* of both, with no cancelling */
};

/* How well the model has lately followed changes of load. Zeroed, it knows nothing yet. */
struct innovation_statistics {
        double age_s;
        double mean_overpotential_v, mean_innovation_v;
        double overpotential_v2, innovation_v2; /* the mean squares about those means */
};

/* Standard deviations. Each but the last scales the error state of its name: see filter_state.h. */
struct cell_noise {
        double ocv_offset_v, bias_v, drift_v;
        double r0_share, rc_share, hysteresis_share; /* of that part of the voltage */
        double ocv_shift_pct;
        double white_v; /* of one reading */
};

/* innovation_v is the measured voltage less the model's, before the error states are taken off. */
void innovation_statistics_add(struct innovation_statistics *statistics,
                               const struct overpotential *overpotential, double innovation_v,
                               double elapsed_s);

/* fit_error_v is the model's TERM_ERROR at that SOC and temperature. spread_v is the model's too. */
struct cell_noise cell_noise_of(const struct temperature_context *context, double soc_pct, double fit_error_v,
                                double spread_v, const struct overpotential *overpotential,
                                const struct innovation_statistics *statistics);
