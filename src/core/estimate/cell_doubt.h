/* How far a cell model's voltage may be wrong, and in which ways. */
#pragma once

#include "core/estimate/cell_model.h"

/* What the load adds to the voltage, by the model. */
struct cell_drop {
        double prompt_v, lagging_v; /* within a reading, and across the slower RC pairs */
        double size_v;              /* of both, with no cancelling */
};

/* How well the model has lately followed changes of load. Zeroed, it knows nothing yet. */
struct misfit {
        double age_s, smooth_drop_v, smooth_surprise_v;
        double surprise_v2, swing_v2; /* mean squares */
};

/* Standard deviations. */
struct cell_doubt {
        double level_v, bias_v, drift_v, noise_v; /* lasting for cycles, points of SOC, minutes, a reading */
        double prompt_share, lagging_share;       /* of the drop */
        double hysteresis_share;
        double sideways_pct; /* in the SOC at which the curve has its features */
};

/* surprise_v is the measured voltage less the model's. */
void misfit_note(struct misfit *misfit, const struct cell_drop *drop, double surprise_v, double elapsed_s);

struct cell_doubt cell_doubt_of(const struct cell_model *model, const struct cell_climate *climate,
                                double fit_error_v, const struct cell_drop *drop,
                                const struct misfit *misfit);
