#include "core/estimate/cell_noise.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* At this ratio the model explains nothing of the load, and can do no worse. */
#define MAX_INNOVATION_RATIO 1.0

/* The weight that a running mean keeps. A young one weights all of its past alike. */
static double retention(double age_s, double memory_s, double elapsed_s) {
        return fmin(age_s / (age_s + elapsed_s), memory_s / (memory_s + elapsed_s));
}

void innovation_statistics_add(struct innovation_statistics *statistics,
                               const struct overpotential *overpotential, double innovation_v,
                               double elapsed_s) {
        double overpotential_v = overpotential->r0_v + overpotential->rc_v;

        if (statistics->age_s > 0) {
                double decay = retention(statistics->age_s, SQUARES_MEMORY_S, elapsed_s);
                double overpotential_v2 = square(overpotential_v - statistics->mean_overpotential_v);
                double innovation_v2 = square(innovation_v - statistics->mean_innovation_v);

                statistics->overpotential_v2 = lagged(statistics->overpotential_v2, overpotential_v2, decay);
                statistics->innovation_v2 = lagged(statistics->innovation_v2, innovation_v2, decay);
        }

        double decay = retention(statistics->age_s, MEAN_MEMORY_S, elapsed_s);

        statistics->mean_overpotential_v = lagged(statistics->mean_overpotential_v, overpotential_v, decay);
        statistics->mean_innovation_v = lagged(statistics->mean_innovation_v, innovation_v, decay);
        statistics->age_s += elapsed_s;
}

/* How much the innovation swings for each volt that the overpotential does: 0 for a perfect model. */
static double innovation_ratio(const struct innovation_statistics *statistics) {
        double swing_v2 = statistics->overpotential_v2 + square(SWING_FLOOR_V);

        return fmin(sqrt(statistics->innovation_v2 / swing_v2), MAX_INNOVATION_RATIO);
}

struct cell_noise cell_noise_of(const struct temperature_context *context, double soc_pct, double fit_error_v,
                                double spread_v, const struct overpotential *overpotential,
                                const struct innovation_statistics *statistics) {
        double ratio = innovation_ratio(statistics);
        double colder_c = context->colder_c;
        double inflation = 1 + INFLATION_PER_COLDER_C * colder_c + INFLATION_PER_RATIO * ratio +
                           INFLATION_PER_SPREAD_V * spread_v;
        /* The knee at full is in the same place in every make of cell. */
        double shifting_v = spread_v * clamp((100 - soc_pct) / SHIFT_FULL_SPAN_PCT, 0, 1);
        double drift_v = DRIFT_PER_FIT_ERROR * fit_error_v + DRIFT_PER_OVERPOTENTIAL * overpotential->size_v;
        double white_v = WHITE_PER_FIT_ERROR * fit_error_v + WHITE_PER_OVERPOTENTIAL * overpotential->size_v;

        return (struct cell_noise){
                .ocv_offset_v = OFFSET_FLOOR_V + OFFSET_PER_SPREAD * spread_v +
                                OFFSET_V_PER_UNDRIVEN_C * context->undriven_c +
                                OFFSET_V_PER_COLDER_C * colder_c + OFFSET_V_PER_RATIO * ratio,
                .bias_v = BIAS_FLOOR_V + BIAS_PER_SPREAD * spread_v +
                          inflation * BIAS_PER_FIT_ERROR * fit_error_v,
                .drift_v = DRIFT_FLOOR_V + inflation * drift_v,
                .r0_share = inflation * R0_SHARE,
                .rc_share = inflation * RC_SHARE,
                .hysteresis_share = HYSTERESIS_SHARE_PER_SPREAD_V * spread_v,
                .ocv_shift_pct = SHIFT_FLOOR_PCT + SHIFT_PCT_PER_COLDER_C * colder_c +
                                 SHIFT_PCT_PER_RATIO * ratio + SHIFT_PCT_PER_SPREAD_V * shifting_v,
                .white_v = WHITE_FLOOR_V + inflation * white_v,
        };
}
