#include "core/estimate/cell_noise.h"

#include <math.h>

#include "base/units.h"

/* Chosen as cell_filter.c's constants are. */
#define LEVEL_FLOOR_V 0.0002
#define LEVEL_V_PER_UNDRIVEN_C 0.000051
#define LEVEL_V_PER_COLDER_C 0.0023
#define LEVEL_V_PER_MISFIT 0.0018
#define BIAS_FLOOR_V 0.0012
#define BIAS_PER_FIT_ERROR 0.093
#define DRIFT_FLOOR_V 0.00024
#define DRIFT_PER_FIT_ERROR 0.12
#define DRIFT_PER_DROP 0.032
#define NOISE_FLOOR_V 0.00054
#define NOISE_PER_FIT_ERROR 2.8
#define NOISE_PER_DROP 0.047
#define PROMPT_SHARE 0.098
#define LAGGING_SHARE 0.087
#define SIDEWAYS_PCT 1.2
#define SIDEWAYS_PCT_PER_COLDER_C 0.044
#define SIDEWAYS_PCT_PER_MISFIT 1.6
#define WIDER_PER_COLDER_C 0.02
#define WIDER_PER_MISFIT 8.1
#define MISFIT_SMOOTHING_S 580.0
#define MISFIT_MEMORY_S 640.0
#define MISFIT_LEAST_SWING_V 0.051

/* A model of another make of cell is wrong in every way. Chosen by replaying each LiFePO4 cell with the
 * other's model, and on weeks of simulated cells unlike the built-in ones. */
#define WIDER_PER_SPREAD_V 260.0
#define HYSTERESIS_SHARE_PER_SPREAD_V 25.0
#define SIDEWAYS_PCT_PER_SPREAD_V 100.0
#define LEVEL_PER_SPREAD 0.6
#define BIAS_PER_SPREAD 0.27

#define MAX_MISFIT 1.0

void innovation_statistics_add(struct innovation_statistics *innovations, const struct overpotential *drop,
                               double innovation_v, double elapsed_s) {
        double drop_v = drop->r0_v + drop->rc_v;
        double smoothing = innovations->age_s / (innovations->age_s + elapsed_s);

        if (innovations->age_s > 0) {
                double keep = fmin(smoothing, MISFIT_MEMORY_S / (MISFIT_MEMORY_S + elapsed_s));

                innovations->swing_v2 =
                        lagged(innovations->swing_v2, square(drop_v - innovations->smooth_drop_v), keep);
                innovations->surprise_v2 =
                        lagged(innovations->surprise_v2,
                               square(innovation_v - innovations->smooth_surprise_v), keep);
        }
        smoothing = fmin(smoothing, MISFIT_SMOOTHING_S / (MISFIT_SMOOTHING_S + elapsed_s));
        innovations->smooth_drop_v = lagged(innovations->smooth_drop_v, drop_v, smoothing);
        innovations->smooth_surprise_v = lagged(innovations->smooth_surprise_v, innovation_v, smoothing);
        innovations->age_s += elapsed_s;
}

struct cell_noise cell_noise_of(const struct cell_model *model, const struct temperature_context *context,
                                double fit_error_v, const struct overpotential *drop,
                                const struct innovation_statistics *innovations) {
        double missed =
                fmin(sqrt(innovations->surprise_v2 / (innovations->swing_v2 + square(MISFIT_LEAST_SWING_V))),
                     MAX_MISFIT);
        double wider = 1 + WIDER_PER_COLDER_C * context->colder_c + WIDER_PER_MISFIT * missed +
                       WIDER_PER_SPREAD_V * model->spread_v;

        return (struct cell_noise){
                .ocv_offset_v = LEVEL_FLOOR_V + LEVEL_PER_SPREAD * model->spread_v +
                                LEVEL_V_PER_UNDRIVEN_C * context->undriven_c +
                                LEVEL_V_PER_COLDER_C * context->colder_c + LEVEL_V_PER_MISFIT * missed,
                .bias_v = BIAS_FLOOR_V + BIAS_PER_SPREAD * model->spread_v +
                          wider * BIAS_PER_FIT_ERROR * fit_error_v,
                .drift_v = DRIFT_FLOOR_V +
                           wider * (DRIFT_PER_FIT_ERROR * fit_error_v + DRIFT_PER_DROP * drop->size_v),
                .noise_v = NOISE_FLOOR_V +
                           wider * (NOISE_PER_FIT_ERROR * fit_error_v + NOISE_PER_DROP * drop->size_v),
                .r0_share = wider * PROMPT_SHARE,
                .rc_share = wider * LAGGING_SHARE,
                .ocv_shift_pct = SIDEWAYS_PCT + SIDEWAYS_PCT_PER_COLDER_C * context->colder_c +
                                 SIDEWAYS_PCT_PER_MISFIT * missed +
                                 SIDEWAYS_PCT_PER_SPREAD_V * model->spread_v,
                .hysteresis_share = HYSTERESIS_SHARE_PER_SPREAD_V * model->spread_v,
        };
}
