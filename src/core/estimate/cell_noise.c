#include "core/estimate/cell_noise.h"

#include <math.h>

#include "base/units.h"

/* Each standard deviation is a floor, plus a part for each thing that makes the model less sure. The parts
 * that come of a load are multiplied by an inflation, which is 1 at best.
 * Tuned: see "Constants" in docs/estimation.md. */
#define OFFSET_FLOOR_V 0.0002            /* the OCV offset: its floor, */
#define OFFSET_V_PER_UNDRIVEN_C 0.000051 /* for each degree from where a changing load was measured, */
#define OFFSET_V_PER_COLDER_C 0.0023     /* for each degree below the coldest that was measured, */
#define OFFSET_V_PER_RATIO 0.0018        /* and at an innovation ratio of 1 */
#define BIAS_FLOOR_V 0.0012              /* the bias: its floor, */
#define BIAS_PER_FIT_ERROR 0.093         /* and its share of the fit's error */
#define DRIFT_FLOOR_V 0.00024            /* the drift: its floor, */
#define DRIFT_PER_FIT_ERROR 0.12         /* its share of the fit's error, */
#define DRIFT_PER_OVERPOTENTIAL 0.032    /* and of the overpotential */
#define WHITE_FLOOR_V 0.00054            /* the white noise: its floor, */
#define WHITE_PER_FIT_ERROR 2.8          /* its multiple of the fit's error, */
#define WHITE_PER_OVERPOTENTIAL 0.047    /* and its share of the overpotential */
#define R0_SHARE 0.098                   /* the relative error of the drop that settles within a reading */
#define RC_SHARE 0.087                   /* the relative error of the slower drop */
#define SHIFT_FLOOR_PCT 1.2              /* the OCV shift, in points of SOC: its floor, */
#define SHIFT_PCT_PER_COLDER_C 0.044     /* for each degree below the coldest that was measured, */
#define SHIFT_PCT_PER_RATIO 1.6          /* and at an innovation ratio of 1 */
#define INFLATION_PER_COLDER_C 0.02      /* the inflation: for each degree below the coldest, */
#define INFLATION_PER_RATIO 8.1          /* and at an innovation ratio of 1 */
#define MEAN_MEMORY_S 580.0              /* the time constant of the statistics' means */
#define SQUARES_MEMORY_S 640.0           /* and of their mean squares */
#define SWING_FLOOR_V 0.051              /* a smaller swing of the overpotential tests the model little */

/* What each volt of a model's spread_v adds, since a model of another make of cell is wrong in every way.
 * Tuned by replaying each LiFePO4 cell with the other's model, and on weeks of simulated cells unlike the
 * built-in ones. */
#define INFLATION_PER_SPREAD_V 260.0
#define HYSTERESIS_SHARE_PER_SPREAD_V 25.0
#define SHIFT_PCT_PER_SPREAD_V 100.0
#define OFFSET_PER_SPREAD 0.6
#define BIAS_PER_SPREAD 0.27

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

struct cell_noise cell_noise_of(const struct cell_model *model, const struct temperature_context *context,
                                double fit_error_v, const struct overpotential *overpotential,
                                const struct innovation_statistics *statistics) {
        double ratio = innovation_ratio(statistics);
        double colder_c = context->colder_c;
        double spread_v = model->spread_v;
        double inflation = 1 + INFLATION_PER_COLDER_C * colder_c + INFLATION_PER_RATIO * ratio +
                           INFLATION_PER_SPREAD_V * spread_v;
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
                                 SHIFT_PCT_PER_RATIO * ratio + SHIFT_PCT_PER_SPREAD_V * spread_v,
                .white_v = WHITE_FLOOR_V + inflation * white_v,
        };
}
