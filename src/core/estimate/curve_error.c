#include "core/estimate/curve_error.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* Another make of cell has the curve's trend, but its steps elsewhere. */
static double blurred_ocv_v(const struct cell_model *model, double soc_pct) {
        double to_end_pct = fmin(soc_pct, 100 - soc_pct);
        /* The knees stay where they are. */
        double reach_pct = fmin(CURVE_BLUR_PCT_PER_SPREAD_V * model->spread_v, CURVE_BLUR_SHARE * to_end_pct);
        double sum_v = 0;
        int count = 0;

        for (int step = -10; step <= 10; step++, count++)
                sum_v += cell_model_ocv_v(model, soc_pct + reach_pct * step / 10);
        return sum_v / count;
}

/* A charger's voltage defines full, so all makes of cell nearly agree there. */
static double local_spread_v(const struct cell_model *model, double soc_pct) {
        return model->spread_v * fmin(CURVE_FULL_SHARE + (100 - soc_pct) / CURVE_FULL_SPAN_PCT, 1);
}

double curve_error_placing_pct(const struct cell_model *model, double ocv_v, double error_v) {
        if (model->spread_v == 0)
                return 0;

        double spread_v = local_spread_v(model, cell_model_soc_pct(model, ocv_v));
        double margin_v = hypot(PLACING_PER_SPREAD * spread_v, error_v);

        return (cell_model_soc_pct(model, ocv_v + margin_v) - cell_model_soc_pct(model, ocv_v - margin_v)) /
               2;
}

static double prior_sigma_v(const struct cell_model *model, double soc_pct) {
        double low_pct = fmax(soc_pct - CURVE_KNOT_GAP_PCT / 2.0, 0);
        double high_pct = fmin(soc_pct + CURVE_KNOT_GAP_PCT / 2.0, 100);
        double slope_v =
                (cell_model_ocv_v(model, high_pct) - cell_model_ocv_v(model, low_pct)) / (high_pct - low_pct);
        /* Makes of cell differ most in how they empty. */
        double shift_pct = CURVE_SHIFT_PCT_PER_SPREAD_V * model->spread_v * (1 - soc_pct / 100);

        return hypot(CURVE_FLOOR_V + CURVE_PER_SPREAD * local_spread_v(model, soc_pct), slope_v * shift_pct);
}

void curve_prior_init(struct curve_prior *prior, const struct cell_model *model) {
        double sigma_v[CURVE_KNOTS];

        for (unsigned i = 0; i < CURVE_KNOTS; i++) {
                double soc_pct = i * CURVE_KNOT_GAP_PCT;

                prior->mean_v[i] = blurred_ocv_v(model, soc_pct) - cell_model_ocv_v(model, soc_pct);
                sigma_v[i] = prior_sigma_v(model, soc_pct);
                for (unsigned k = 0; k <= i; k++) {
                        double apart_pct = (i - k) * CURVE_KNOT_GAP_PCT;

                        prior->covariance_v2[i][k] =
                                sigma_v[i] * sigma_v[k] * exp(-apart_pct / CURVE_CORRELATION_PCT);
                        prior->covariance_v2[k][i] = prior->covariance_v2[i][k];
                }
        }
}

struct knot curve_error_knot(double soc_pct) {
        double place = fmin(fmax(soc_pct, 0), 100) / CURVE_KNOT_GAP_PCT;
        unsigned below = (unsigned) fmin(place, CURVE_KNOTS - 2);

        return (struct knot){ .below = below, .above = below + 1, .share = place - below };
}

double curve_error_v(const double error_v[CURVE_KNOTS], double soc_pct) {
        struct knot knot = curve_error_knot(soc_pct);

        return error_v[knot.below] + knot.share * (error_v[knot.above] - error_v[knot.below]);
}

double curve_error_scale(const struct curve_prior *prior, double widening, const double error_v[CURVE_KNOTS],
                         const double variance_v2[CURVE_KNOTS]) {
        double squares = CURVE_PRIOR_KNOTS, learned_knots = CURVE_PRIOR_KNOTS;

        for (unsigned i = 0; i < CURVE_KNOTS; i++) {
                double prior_v2 = prior->covariance_v2[i][i];

                squares += square(error_v[i] - prior->mean_v[i]) / prior_v2;
                learned_knots += clamp(1 - variance_v2[i] / (widening * prior_v2), 0, 1);
        }
        return clamp(sqrt(squares / learned_knots), 1, MAX_CURVE_SCALE);
}

double curve_error_gap_pct(const struct cell_model *model, double soc_pct, double error_v, double margin_v) {
        double proven_v = error_v - clamp(error_v, -margin_v, margin_v);

        if (proven_v == 0)
                return 0;
        return fabs(cell_model_soc_pct(model, cell_model_ocv_v(model, soc_pct) + proven_v) - soc_pct);
}

static double rise_around_v(const struct cell_model *model, double soc_pct) {
        return cell_model_ocv_v(model, soc_pct + CURVE_KNOT_GAP_PCT) -
               cell_model_ocv_v(model, soc_pct - CURVE_KNOT_GAP_PCT);
}

double curve_error_flatness(const struct cell_model *model, const double error_v[CURVE_KNOTS], double soc_pct,
                            double shown_pct) {
        /* A knee is steep in every cell, whatever has been learned. */
        if (shown_pct < CURVE_KNOT_GAP_PCT || shown_pct > 100 - KNEE_PCT)
                return 1;

        double model_v = rise_around_v(model, shown_pct);
        double learned_v = rise_around_v(model, soc_pct) +
                           curve_error_v(error_v, soc_pct + CURVE_KNOT_GAP_PCT) -
                           curve_error_v(error_v, soc_pct - CURVE_KNOT_GAP_PCT);

        return model_v / clamp(learned_v, model_v / MAX_CURVE_SCALE, model_v);
}
