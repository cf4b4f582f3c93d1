/* How far a cell model's voltage may be wrong, and in which ways. */
#pragma once

#include "core/estimate/cell_model.h"

/* What the load adds to the voltage, by the model. */
struct overpotential {
        double r0_v, rc_v; /* within a reading, and across the slower RC pairs */
        double size_v;     /* of both, with no cancelling */
};

/* How well the model has lately followed changes of load. Zeroed, it knows nothing yet. */
struct innovation_statistics {
        double age_s, smooth_drop_v, smooth_surprise_v;
        double surprise_v2, swing_v2; /* mean squares */
};

/* Standard deviations. */
struct cell_noise {
        double ocv_offset_v, bias_v, drift_v,
                noise_v;           /* lasting for cycles, points of SOC, minutes, a reading */
        double r0_share, rc_share; /* of the drop */
        double hysteresis_share;
        double ocv_shift_pct; /* in the SOC at which the curve has its features */
};

/* surprise_v is the measured voltage less the model's. */
void innovation_statistics_add(struct innovation_statistics *innovations, const struct overpotential *drop,
                               double innovation_v, double elapsed_s);

struct cell_noise cell_noise_of(const struct cell_model *model, const struct temperature_context *context,
                                double fit_error_v, const struct overpotential *drop,
                                const struct innovation_statistics *innovations);
