/* How a pack's own OCV curve differs from its model's: a voltage at each of some knots, with straight lines
 * between them. The filter learns those voltages. As they last, a misplaced step of the curve is evidence
 * only once, and the same voltage at another count is evidence of the current sensor's offset. */
#pragma once

#include "core/estimate/cell_model.h"

#define CURVE_KNOT_GAP_PCT 5
#define CURVE_KNOTS 21 /* from 0 to 100 % */

/* What is expected before any is learned. */
struct curve_prior {
        double mean_v[CURVE_KNOTS];
        double covariance_v2[CURVE_KNOTS][CURVE_KNOTS];
};

void curve_prior_init(struct curve_prior *prior, const struct cell_model *model);

/* The sd of the SOC that a voltage shows, if the curve is another make's. error_v is the voltage's own sd. It
 * is 0 for a model with no spread. */
double curve_error_placing_pct(const struct cell_model *model, double ocv_v, double error_v);

/* Outside 0 to 100, the nearest end. */
struct knot curve_error_knot(double soc_pct);
double curve_error_v(const double error_v[CURVE_KNOTS], double soc_pct);

/* How many times larger the learned errors are than the prior expects; at least 1. variance_v2 is what is
 * left of the prior's, which had been multiplied by widening. */
double curve_error_scale(const struct curve_prior *prior, double widening, const double error_v[CURVE_KNOTS],
                         const double variance_v2[CURVE_KNOTS]);

/* How many points from that SOC the model's curve has the cell's own voltage, less a margin. */
double curve_error_gap_pct(const struct cell_model *model, double soc_pct, double error_v, double margin_v);

/* How many times steeper the model's curve is at shown_pct than the learned one at soc_pct; at least 1. */
double curve_error_flatness(const struct cell_model *model, const double error_v[CURVE_KNOTS], double soc_pct,
                            double shown_pct);
