#include "core/estimate/measurement_model.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

static struct cell_load corrected_load(const struct cell_reading *reading, const double state[STATE_COUNT]) {
        struct cell_load load = reading->load;
        double offset_crate = state[STATE_CURRENT_OFFSET] / 100;

        load.current_crate -= offset_crate;
        load.fast_crate -= offset_crate;
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                load.lag_crate[lag] += state[STATE_RC_CURRENT + lag];
        return load;
}

static double term_v(const struct operating_point *point, enum cell_term term) {
        return point->terms_v[term] * point->inputs[term];
}

static struct overpotential overpotential_at(const struct cell_model *model,
                                             const struct operating_point *point) {
        double instant_v = term_v(point, TERM_OHMIC) + term_v(point, TERM_TRANSFER);
        double fast_v = term_v(point, TERM_FAST) + term_v(point, TERM_FAST_TRANSFER);
        double depletion_v =
                cell_model_ocv_v(model, point->surface_pct) - cell_model_ocv_v(model, point->soc_pct);
        double rc_v = depletion_v;
        double rc_size_v = fabs(depletion_v);

        for (enum cell_term term = TERM_MEDIUM; term < TERM_ERROR; term++) {
                rc_v += term_v(point, term);
                rc_size_v += fabs(term_v(point, term));
        }
        return (struct overpotential){
                .r0_v = instant_v + fast_v,
                .rc_v = rc_v,
                .size_v = fabs(instant_v) + fabs(fast_v) + rc_size_v,
        };
}

void measurement_model_evaluate(const struct filter_step *step, const double state[STATE_COUNT],
                                const struct innovation_statistics *innovations, double curve_scale,
                                struct operating_point *point) {
        const struct cell_model *model = step->model;
        const struct arrhenius *arrhenius = &step->context.arrhenius;

        point->load = corrected_load(step->reading, state);
        point->soc_pct = state[STATE_SOC] - step->reading->moved_since_pct;
        point->surface_pct = cell_surface_pct(model->depletion_pct, arrhenius, &point->load, point->soc_pct);
        cell_model_terms(model, &step->context, point->soc_pct, point->terms_v);
        cell_inputs(arrhenius, &point->load, state[STATE_HYSTERESIS], point->inputs);
        point->overpotential = overpotential_at(model, point);
        point->curve_error_v = state + STATE_CURVE;
        /* The scale is a mean over the curve, whose worst part is further off still. */
        point->spread_v = fmin(square(curve_scale) * (CURVE_FLOOR_V + model->spread_v),
                               fmax(model->spread_v, MAX_LEARNED_SPREAD_V));
        point->noise = cell_noise_of(&step->context, point->soc_pct, point->terms_v[TERM_ERROR],
                                     model->spread_v, &point->overpotential, innovations);
}

/* How far a secant reaches to either side: across as much of the range as is uncertain. */
static double secant_span_pct(const struct cell_model *model, double soc_pct, double soc_sigma_pct) {
        double within_pct = clamp(soc_pct, 0, 100);
        double to_end_pct = fmin(within_pct, 100 - within_pct);
        double wanted_pct =
                SECANT_PCT + SECANT_PCT_PER_SPREAD_V * model->spread_v + SECANT_SIGMAS * soc_sigma_pct;

        /* A secant that took in the knee at either end would find a slope where there is none. */
        return fmin(wanted_pct, END_SECANT_PCT + to_end_pct / 2);
}

static double learned_rise_v(const struct operating_point *point, double soc_pct, double span_pct) {
        return curve_error_v(point->curve_error_v, soc_pct + span_pct) -
               curve_error_v(point->curve_error_v, soc_pct - span_pct);
}

/* How the whole model's voltage rises with SOC, just here. */
static double local_slope_v(const struct filter_step *step, const struct operating_point *point,
                            double soc_sigma_pct) {
        const struct cell_model *model = step->model;
        double span_pct = secant_span_pct(model, point->surface_pct, soc_sigma_pct);
        double rise_v = cell_model_ocv_v(model, point->surface_pct + span_pct) -
                        cell_model_ocv_v(model, point->surface_pct - span_pct) +
                        learned_rise_v(point, point->soc_pct, span_pct);
        double low_v[TERM_COUNT], high_v[TERM_COUNT];

        cell_model_terms(model, &step->context, point->soc_pct - span_pct, low_v);
        cell_model_terms(model, &step->context, point->soc_pct + span_pct, high_v);
        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                rise_v += (high_v[term] - low_v[term]) * point->inputs[term];
        return fmax(rise_v, 0) / (2 * span_pct);
}

static double knot_slope_v(const struct cell_model *model, const struct operating_point *point, unsigned knot,
                           double soc_sigma_pct) {
        double soc_pct = knot * CURVE_KNOT_GAP_PCT;
        double span_pct = secant_span_pct(model, soc_pct, soc_sigma_pct);
        double rise_v = cell_model_ocv_v(model, soc_pct + span_pct) -
                        cell_model_ocv_v(model, soc_pct - span_pct) +
                        learned_rise_v(point, soc_pct, span_pct);

        return fmax(rise_v, 0) / (2 * span_pct);
}

/* The fine detail of another make's curve says nothing of the SOC, yet would push it and the learned curve
 * sideways at every cycle. A slope that is a straight line between the knots cannot. */
static double soc_slope_v(const struct filter_step *step, const struct operating_point *point,
                          double soc_sigma_pct, double settled) {
        struct knot knot = curve_error_knot(point->soc_pct);
        bool is_on_a_knee = knot.below == 0 || knot.above == CURVE_KNOTS - 1;
        double local_v = local_slope_v(step, point, soc_sigma_pct);

        if (is_on_a_knee || settled == 0)
                return local_v;

        double coarse_v = (1 - knot.share) * knot_slope_v(step->model, point, knot.below, soc_sigma_pct) +
                          knot.share * knot_slope_v(step->model, point, knot.above, soc_sigma_pct);
        return local_v + settled * (coarse_v - local_v);
}

static double hysteresis_slope_v(const struct filter_step *step, const struct operating_point *point) {
        return point->terms_v[TERM_HYSTERESIS] * step->context.arrhenius.ohmic;
}

static double lag_slope_v(const struct filter_step *step, const struct operating_point *point,
                          enum cell_lag lag) {
        return cell_lag_slope_v(&step->context.arrhenius, point->terms_v, lag, point->load.lag_crate[lag]);
}

/* The entries of the Jacobian for the three errors that scale a part of the voltage. */
struct scale_errors {
        double r0_v, rc_v, hysteresis_v;
};

static struct scale_errors scale_errors_at(const struct operating_point *point,
                                           const struct cell_noise *noise) {
        return (struct scale_errors){
                .r0_v = noise->r0_share * point->overpotential.r0_v,
                .rc_v = noise->rc_share * point->overpotential.rc_v,
                .hysteresis_v = noise->hysteresis_share * point->terms_v[TERM_HYSTERESIS] *
                                point->inputs[TERM_HYSTERESIS],
        };
}

void measurement_model_jacobian(const struct filter_step *step, const struct operating_point *point,
                                const struct cell_noise *noise, double soc_sigma_pct, double settled,
                                double jacobian[STATE_COUNT]) {
        double slope_v = soc_slope_v(step, point, soc_sigma_pct, settled);
        struct scale_errors errors = scale_errors_at(point, noise);

        jacobian[STATE_SOC] = slope_v;
        /* The sensor's errors are learned only through their covariance with the other states. */
        jacobian[STATE_CURRENT_OFFSET] = 0;
        jacobian[STATE_CURRENT_GAIN] = 0;
        jacobian[STATE_HYSTERESIS] = hysteresis_slope_v(step, point);
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                jacobian[STATE_RC_CURRENT + lag] = lag_slope_v(step, point, lag);
        /* The slowest pair's current also moves the surface along the curve. */
        jacobian[STATE_RC_CURRENT + LAG_DIFFUSION] +=
                slope_v * step->model->depletion_pct * step->context.arrhenius.diffusion;

        jacobian[STATE_OCV_OFFSET] = noise->ocv_offset_v;
        jacobian[STATE_BIAS] = noise->bias_v;
        jacobian[STATE_DRIFT] = noise->drift_v;
        jacobian[STATE_R0_ERROR] = errors.r0_v;
        jacobian[STATE_RC_ERROR] = errors.rc_v;
        jacobian[STATE_HYSTERESIS_ERROR] = errors.hysteresis_v;
        jacobian[STATE_OCV_SHIFT] = noise->ocv_shift_pct * slope_v;

        struct knot knot = curve_error_knot(point->soc_pct);
        for (unsigned i = 0; i < CURVE_KNOTS; i++)
                jacobian[STATE_CURVE + i] = 0;
        jacobian[STATE_CURVE + knot.below] = 1 - knot.share;
        jacobian[STATE_CURVE + knot.above] = knot.share;
}

static double rested_error_v(const struct filter_step *step, const struct operating_point *point,
                             const double variance[STATE_COUNT]) {
        const struct cell_noise *noise = &point->noise;
        double sum_v2 = square(noise->ocv_offset_v) + square(noise->bias_v) + square(noise->drift_v);

        sum_v2 += square(point->spread_v);
        sum_v2 += square(point->overpotential.size_v / OVERPOTENTIAL_SIGMAS);
        sum_v2 += square(hysteresis_slope_v(step, point)) * variance[STATE_HYSTERESIS];
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                sum_v2 += square(lag_slope_v(step, point, lag)) * variance[STATE_RC_CURRENT + lag];
        return sqrt(sum_v2);
}

struct rested_voltage measurement_model_rested(const struct filter_step *step,
                                               const struct operating_point *point,
                                               const double state[STATE_COUNT],
                                               const double variance[STATE_COUNT]) {
        const struct overpotential *overpotential = &point->overpotential;
        struct scale_errors errors = scale_errors_at(point, &point->noise);
        double hysteresis_v = hysteresis_slope_v(step, point) * state[STATE_HYSTERESIS];

        return (struct rested_voltage){
                .ocv_v = step->reading->voltage_v - point->terms_v[TERM_SHIFT] - overpotential->r0_v -
                         overpotential->rc_v - hysteresis_v,
                .learned_v = errors.r0_v * state[STATE_R0_ERROR] + errors.rc_v * state[STATE_RC_ERROR] +
                             errors.hysteresis_v * state[STATE_HYSTERESIS_ERROR],
                .overpotential_v = overpotential->size_v,
                .error_v = rested_error_v(step, point, variance),
        };
}
