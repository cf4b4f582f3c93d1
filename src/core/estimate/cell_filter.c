#include "core/estimate/cell_filter.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/covariance.h"
#include "core/estimate/tuning.h"

struct filter_step filter_step_for(const struct cell_model *model, const struct filter_prior *prior,
                                   const struct cell_reading *reading) {
        struct filter_step step = {
                .model = model,
                .prior = prior,
                .reading = reading,
                .context = cell_model_temperature_context(model, reading->temperature_c),
                .drift_decay = exp(-reading->duration_s / DRIFT_S),
                .r0_error_decay = exp(-reading->duration_s / R0_ERROR_S),
                .rc_error_decay = exp(-reading->duration_s / RC_ERROR_S),
        };

        cell_lag_decays(reading->duration_s, step.lag_decay);
        return step;
}

double cell_filter_variance(const struct cell_filter *filter, enum filter_state state) {
        return filter->covariance[at(state, state)];
}

double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state) {
        return sqrt(fmax(cell_filter_variance(filter, state), 0));
}

double cell_filter_soc_pct(const struct cell_filter *filter) {
        return filter->state[STATE_SOC] + filter->lean[COUNT_SOC];
}

double cell_filter_soc_sigma_pct(const struct cell_filter *filter) {
        return sqrt(fmax(cell_filter_variance(filter, STATE_SOC) + filter->lean_variance, 0));
}

double cell_filter_offset_pct_h(const struct cell_filter *filter) {
        return filter->state[STATE_CURRENT_OFFSET] + filter->lean[COUNT_OFFSET];
}

double cell_filter_sigma_floor_pct(const struct cell_filter *filter) {
        double floor_pct = fmin(filter->told_sigma_pct, filter->curve_scale * filter->placed_sigma_pct);

        /* No voltage has been weighed yet. */
        if (isinf(floor_pct))
                return 0;
        /* What looks like an error of the curve may be one of the capacity. */
        return fmax(floor_pct, filter->disputed_pct / DISPUTED_SIGMAS);
}

static void find_variances(const struct cell_filter *filter, double variance[STATE_COUNT]) {
        for (enum filter_state state = 0; state < STATE_COUNT; state++)
                variance[state] = cell_filter_variance(filter, state);
}

double cell_filter_misfit_pct(const struct cell_filter *filter, const struct cell_model *model) {
        double misfit_pct = 0;

        for (unsigned i = 0; i < CURVE_KNOTS; i++) {
                double soc_pct = i * CURVE_KNOT_GAP_PCT;
                double margin_v = MISFIT_FLOOR_V + cell_filter_sigma(filter, STATE_CURVE + i);

                /* Elsewhere the error is only inferred from its neighbours. */
                if (soc_pct < filter->lowest_pct || soc_pct > filter->highest_pct)
                        continue;
                misfit_pct = fmax(misfit_pct, curve_error_gap_pct(model, soc_pct,
                                                                  filter->state[STATE_CURVE + i], margin_v));
        }
        return misfit_pct;
}

void cell_filter_move_soc(struct cell_filter *filter, double soc_pct, double variance) {
        filter->state[STATE_SOC] = soc_pct - filter->lean[COUNT_SOC];
        filter->covariance[at(STATE_SOC, STATE_SOC)] = variance - filter->lean_variance;
}

void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma) {
        for (unsigned other = 0; other < STATE_COUNT; other++)
                filter->covariance[at(state, other)] = 0;
        filter->state[state] = value;
        filter->covariance[at(state, state)] = square(sigma);
        if (state == STATE_SOC) {
                filter->lean[COUNT_SOC] = 0;
                filter->lean_variance = 0;
                filter->told_sigma_pct = sigma;
        }
}

void cell_filter_add_variance(struct cell_filter *filter, enum filter_state state, double variance) {
        filter->covariance[at(state, state)] += variance;
}

void cell_filter_clamp(struct cell_filter *filter, enum filter_state state, double low, double high) {
        filter->state[state] = clamp(filter->state[state], low, high);
}

/* How large the errors were is kept, as the model is still the same. */
static void forget_model_errors(struct cell_filter *filter, const struct filter_prior *prior) {
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_CURVE; error++)
                cell_filter_set(filter, error, 0, 1);
        for (unsigned i = 0; i < CURVE_KNOTS; i++)
                cell_filter_set(filter, STATE_CURVE + i, prior->curve.mean_v[i], 0);
        filter->curve_widening = square(filter->curve_scale);
        covariance_add_curve_prior(filter->covariance, &prior->curve, filter->curve_widening);
        filter->placed_sigma_pct = INFINITY;
        filter->lowest_pct = INFINITY;
        filter->highest_pct = -INFINITY;
        filter->learned_pct = 0;
        filter->settled = 0;
        filter->disputed_pct = 0;
        filter->innovations = (struct innovation_statistics){ 0 };
}

static void set_unless_known(struct cell_filter *filter, enum filter_state state, double sigma) {
        if (cell_filter_variance(filter, state) == 0)
                cell_filter_set(filter, state, 0, sigma);
}

void cell_filter_complete(struct cell_filter *filter, const struct filter_prior *prior) {
        set_unless_known(filter, STATE_CURRENT_OFFSET, prior->offset.wide_sigma);
        set_unless_known(filter, STATE_CURRENT_GAIN, prior->gain.wide_sigma);
        set_unless_known(filter, STATE_HYSTERESIS, UNKNOWN_HYSTERESIS_SIGMA);
        filter->curve_scale = 1;
        forget_model_errors(filter, prior);
}

void cell_filter_init(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                      double sigma_pct) {
        *filter = (struct cell_filter){ 0 };
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        cell_filter_complete(filter, prior);
        filter->told_sigma_pct = INFINITY;
}

void cell_filter_restart(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                         double sigma_pct) {
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        forget_model_errors(filter, prior);
}

void cell_filter_forget_count_errors(struct cell_filter *filter, const struct filter_prior *prior) {
        double sigma_pct = fmax(cell_filter_soc_sigma_pct(filter), cell_filter_sigma_floor_pct(filter));

        cell_filter_restart(filter, prior, cell_filter_soc_pct(filter), sigma_pct);
        cell_filter_set(filter, STATE_CURRENT_OFFSET, 0, prior->offset.wide_sigma);
        cell_filter_set(filter, STATE_CURRENT_GAIN, 0, prior->gain.wide_sigma);
        filter->lean[COUNT_OFFSET] = 0;
}

void cell_filter_assume_polarised(struct cell_filter *filter, double current_crate) {
        double recent_crate = PRIOR_CURRENT_SHARE * current_crate;
        /* A heavy load cannot have lasted as long as the slowest pair remembers. */
        double lasting_crate = recent_crate / hypot(1, recent_crate / PRIOR_DIFFUSION_CRATE);
        /* From 0 to 1. Next to no current says nothing of the load before, nor of its direction. */
        double idleness = 1 / (1 + square(current_crate / IDLE_CRATE));
        double floor_crate = PRIOR_SIGMA_CRATE + idleness * PRIOR_IDLE_SIGMA_CRATE;

        cell_filter_set(filter, STATE_RC_CURRENT + LAG_MEDIUM, recent_crate,
                        floor_crate + PRIOR_MEDIUM_SIGMA * fabs(current_crate));
        cell_filter_set(filter, STATE_RC_CURRENT + LAG_SLOW, recent_crate,
                        floor_crate + PRIOR_SLOW_SIGMA * fabs(current_crate));
        cell_filter_set(filter, STATE_RC_CURRENT + LAG_DIFFUSION, lasting_crate,
                        floor_crate + PRIOR_DIFFUSION_SIGMA * fabs(lasting_crate));
        cell_filter_set(filter, STATE_DRIFT, 0, PRIOR_DRIFT_SIGMA);
        if (current_crate == 0)
                return;

        double hysteresis = copysign((1 - idleness) * (1 - PRIOR_HYSTERESIS_SIGMA), current_crate);
        cell_filter_set(filter, STATE_HYSTERESIS, hysteresis,
                        PRIOR_HYSTERESIS_SIGMA + idleness * UNKNOWN_HYSTERESIS_SIGMA);
}

void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share) {
        double gap[STATE_COUNT];

        filter->curve_widening += share * (other->curve_widening - filter->curve_widening);
        for (enum count_term term = 0; term < COUNT_TERMS; term++)
                filter->lean[term] += share * (other->lean[term] - filter->lean[term]);
        for (unsigned row = 0; row < STATE_COUNT; row++) {
                gap[row] = other->state[row] - filter->state[row];
                filter->state[row] += share * gap[row];
                for (unsigned column = 0; column <= row; column++) {
                        unsigned i = at(row, column);
                        double between = (1 - share) * gap[row] * gap[column];

                        filter->covariance[i] +=
                                share * (other->covariance[i] - filter->covariance[i] + between);
                }
        }
}

static struct rested_voltage rested_at(const struct cell_filter *filter, const struct filter_step *step,
                                       const struct operating_point *point) {
        double variance[STATE_COUNT];

        find_variances(filter, variance);
        return measurement_model_rested(step, point, filter->state, variance);
}

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step) {
        struct operating_point point;

        measurement_model_evaluate(step, filter->state, &filter->innovations, filter->curve_scale, &point);
        return rested_at(filter, step, &point);
}

struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step) {
        struct operating_point point;

        measurement_model_evaluate(step, filter->state, &filter->innovations, filter->curve_scale, &point);
        return point.noise;
}

/* P H', the covariance of each state with the measurement. Most of H is zero. */
static void find_cross_covariance(const double *covariance, const double jacobian[STATE_COUNT],
                                  double cross[STATE_COUNT]) {
        for (unsigned state = 0; state < STATE_COUNT; state++) {
                const double *entries = covariance + at(state, 0);

                if (jacobian[state] == 0)
                        continue;
                for (unsigned other = 0; other < state; other++)
                        cross[other] += entries[other] * jacobian[state];
                for (unsigned other = state; other < STATE_COUNT; other++)
                        cross[other] += covariance[at(other, state)] * jacobian[state];
        }
}

/* Once the curve has been learned, stretching it and the gain together changes no voltage, and the model's
 * small errors would push both along for ever. So the gain takes less and less of its update, as in a
 * Schmidt-Kalman filter. This hands back what it was not to take. */
static void hold_gain(struct cell_filter *filter, double cross, double innovation,
                      double innovation_variance) {
        filter->state[STATE_CURRENT_GAIN] -= filter->settled * cross * innovation / innovation_variance;
        cell_filter_add_variance(filter, STATE_CURRENT_GAIN,
                                 square(filter->settled * cross) / innovation_variance);
}

/* Takes one scalar measurement, and returns its log-likelihood less a constant. */
static double measurement_update(struct cell_filter *filter, const double jacobian[STATE_COUNT],
                                 double innovation, double noise_variance) {
        double cross[STATE_COUNT] = { 0 };
        double innovation_variance = noise_variance;

        find_cross_covariance(filter->covariance, jacobian, cross);
        for (unsigned i = 0; i < STATE_COUNT; i++)
                innovation_variance += jacobian[i] * cross[i];
        /* An outlier counts as if it were noisier, so that it cannot drag the state. */
        innovation_variance = fmax(innovation_variance, square(innovation / OUTLIER_SIGMAS));

        for (unsigned row = 0; row < STATE_COUNT; row++) {
                double *entries = filter->covariance + at(row, 0);
                double gain = cross[row] / innovation_variance;

                filter->state[row] += gain * innovation;
                for (unsigned column = 0; column <= row; column++)
                        entries[column] -= gain * cross[column];
        }
        hold_gain(filter, cross[STATE_CURRENT_GAIN], innovation, innovation_variance);
        return -(square(innovation) / innovation_variance + log(innovation_variance)) / 2;
}

static void lean_on_count(struct cell_filter *filter, const struct filter_prior *prior) {
        static const enum filter_state states[COUNT_TERMS] = { [COUNT_SOC] = STATE_SOC,
                                                               [COUNT_OFFSET] = STATE_CURRENT_OFFSET,
                                                               [COUNT_GAIN] = STATE_CURRENT_GAIN };
        struct count_belief wide;

        for (enum count_term row = 0; row < COUNT_TERMS; row++) {
                wide.mean[row] = filter->state[states[row]];
                for (enum count_term column = 0; column < COUNT_TERMS; column++)
                        wide.covariance[row][column] = filter->covariance[at(states[row], states[column])];
        }

        struct count_belief mixture = count_errors_weigh(&wide, &prior->offset, &prior->gain,
                                                         EVIDENCE_POWER / square(filter->curve_scale));
        for (enum count_term term = 0; term < COUNT_TERMS; term++)
                filter->lean[term] = mixture.mean[term] - wide.mean[term];

        /* A mixture has a long tail, which three of its own standard deviations would not cover. */
        double wide_variance = wide.covariance[COUNT_SOC][COUNT_SOC];
        double variance =
                fmax(mixture.covariance[COUNT_SOC][COUNT_SOC], square(MIN_WIDE_SIGMA_SHARE) * wide_variance);

        filter->lean_variance = variance - wide_variance;
}

static void raise_variance(struct cell_filter *filter, enum filter_state state, double variance) {
        cell_filter_add_variance(filter, state, fmax(variance - cell_filter_variance(filter, state), 0));
}

void cell_filter_correct(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                         double sigma_pct) {
        static const double jacobian[STATE_COUNT] = { [STATE_SOC] = 1 };
        double leap_pct = soc_pct - filter->state[STATE_SOC];

        filter->diverged_s = 0;
        filter->told_sigma_pct = INFINITY;
        forget_model_errors(filter, prior);
        cell_filter_add_variance(filter, STATE_SOC, square(leap_pct));
        measurement_update(filter, jacobian, leap_pct, square(sigma_pct));
        /* What led it astray may have been an offset or a gain that it had only imagined. */
        raise_variance(filter, STATE_CURRENT_OFFSET,
                       square(filter->state[STATE_CURRENT_OFFSET]) +
                               square(DOUBTED_SHARE * prior->offset.wide_sigma));
        raise_variance(filter, STATE_CURRENT_GAIN,
                       square(filter->state[STATE_CURRENT_GAIN]) +
                               square(DOUBTED_SHARE * prior->gain.wide_sigma));
        lean_on_count(filter, prior);
}

void cell_filter_take_offset(struct cell_filter *filter, const struct filter_prior *prior,
                             double offset_pct_h) {
        static const double jacobian[STATE_COUNT] = { [STATE_CURRENT_OFFSET] = 1 };
        double innovation_pct_h = offset_pct_h - filter->state[STATE_CURRENT_OFFSET];
        /* Some of it may be a real load that is wired ahead of the switches. */
        double variance = square(ISOLATED_FLOOR_PCT_H + ISOLATED_SHARE * fabs(offset_pct_h));

        /* More than that is a welded switch. */
        if (fabs(offset_pct_h) > ISOLATED_SIGMAS * prior->offset.wide_sigma)
                return;
        if (square(innovation_pct_h) > square(ISOLATED_SIGMAS) * variance)
                raise_variance(filter, STATE_CURRENT_OFFSET, square(innovation_pct_h));
        /* Each reading has the same error, so more of them prove no more. */
        if (cell_filter_variance(filter, STATE_CURRENT_OFFSET) <= variance)
                return;
        measurement_update(filter, jacobian, innovation_pct_h, variance);
        lean_on_count(filter, prior);
}

/* What the cell's own curve may add to the model's. Nothing excuses a count that has run out, or a voltage
 * that is at an end of the curve. */
static double excused_v(const struct cell_filter *filter, const struct cell_model *model,
                        const struct rested_voltage *rested) {
        double soc_pct = filter->state[STATE_SOC];
        bool count_has_run_out = soc_pct <= 0 || soc_pct >= 100;
        bool reads_empty = rested->ocv_v < cell_model_ocv_v(model, KNEE_PCT);
        bool reads_full = rested->ocv_v > cell_model_ocv_v(model, 100 - KNEE_PCT);

        if (count_has_run_out || reads_empty || reads_full)
                return 0;
        return curve_error_v(filter->state + STATE_CURVE, soc_pct);
}

/* How far the SOC would have to move to be one that the voltage allows. */
static double divergence_pct(const struct cell_filter *filter, const struct cell_model *model,
                             const struct rested_voltage *rested) {
        double sigma_v = sqrt(square(DIVERGED_FLOOR_V + rested->error_v) +
                              square(DIVERGED_PER_OVERPOTENTIAL * rested->overpotential_v));
        double margin_v = DIVERGED_SIGMAS * sigma_v;
        double learned_v = excused_v(filter, model, rested);
        double soc_pct = filter->state[STATE_SOC];
        double curve_v = cell_model_ocv_v(model, soc_pct);
        double allowed_v = clamp(curve_v, rested->ocv_v - margin_v - fmax(learned_v, 0),
                                 rested->ocv_v + margin_v - fmin(learned_v, 0));

        if (allowed_v == curve_v)
                return 0;
        return cell_model_soc_pct(model, allowed_v) - soc_pct;
}

/* On a flat curve the local slope cannot lead the filter to a knee that is far away. So when the voltage
 * has ruled the estimate out for a while, the SOC that it shows counts as a measurement. */
static void reset_if_diverged(struct cell_filter *filter, const struct filter_step *step,
                              const struct rested_voltage *rested, bool idle) {
        double soc_pct = filter->state[STATE_SOC];
        double gap_pct = divergence_pct(filter, step->model, rested);
        double delay_s = idle ? IDLE_DIVERGED_S : DIVERGED_S;

        if (fabs(gap_pct) > DIVERGED_PCT)
                filter->diverged_s += step->reading->duration_s;
        else
                filter->diverged_s = 0;
        if (filter->diverged_s < delay_s)
                return;

        double shown_pct = cell_model_soc_pct(step->model, rested->ocv_v);
        double beyond_pct = shown_pct - soc_pct - gap_pct;

        cell_filter_correct(filter, step->prior, shown_pct, hypot(DIVERGED_PCT, beyond_pct / 2));
}

static bool is_idle(const struct cell_load *load) {
        return fmax(fabs(load->current_crate), fabs(load->lag_crate[LAG_MEDIUM])) < IDLE_CRATE;
}

static void note_placing(struct cell_filter *filter, const struct cell_model *model,
                         const struct rested_voltage *rested) {
        /* It would change nothing, and costs three searches of the curve. */
        if (filter->placed_sigma_pct < MIN_PLACED_SIGMA_PCT)
                return;

        double error_v = rested->overpotential_v / OVERPOTENTIAL_SIGMAS;
        double sigma_pct = curve_error_placing_pct(model, rested->ocv_v - rested->learned_v, error_v);

        filter->placed_sigma_pct = fmin(filter->placed_sigma_pct, sigma_pct);
}

/* Returns the log-likelihood of the voltage, or 0 if it was ignored. */
static double update_from_voltage(struct cell_filter *filter, const struct filter_step *step) {
        const struct cell_reading *reading = step->reading;
        struct operating_point point;
        double jacobian[STATE_COUNT];

        measurement_model_evaluate(step, filter->state, &filter->innovations, filter->curve_scale, &point);

        const struct cell_noise *noise = step->noise ? step->noise : &point.noise;
        measurement_model_jacobian(step, &point, noise, cell_filter_sigma(filter, STATE_SOC), filter->settled,
                                   jacobian);

        /* The voltage is linear in the error states, so the Jacobian gives their part of it. */
        struct rested_voltage rested = rested_at(filter, step, &point);
        double raw_innovation_v = rested.ocv_v - cell_model_ocv_v(step->model, point.soc_pct);
        double innovation_v = raw_innovation_v;
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_COUNT; error++)
                innovation_v -= jacobian[error] * filter->state[error];

        /* A voltage that leaps while nothing flows is more likely a bad reading than a change of charge. */
        bool idle = is_idle(&point.load);
        bool leapt = fmax(fabs(innovation_v), reading->span_v) > MAX_IDLE_LEAP_V;
        bool ignored = idle && leapt;
        double log_likelihood = 0;

        if (!ignored) {
                log_likelihood = measurement_update(filter, jacobian, innovation_v, square(noise->white_v));
                note_placing(filter, step->model, &rested);
                if (reading->duration_s > 0)
                        innovation_statistics_add(&filter->innovations, &point.overpotential,
                                                  raw_innovation_v, reading->duration_s);
        }
        reset_if_diverged(filter, step, &rested, idle);
        return log_likelihood;
}

/* A curve that has proven further off than expected may be as far off where it has not been seen. */
static void adapt_to_curve_error(struct cell_filter *filter, const struct curve_prior *prior) {
        double variance[STATE_COUNT];

        find_variances(filter, variance);
        filter->curve_scale = curve_error_scale(prior, filter->curve_widening, filter->state + STATE_CURVE,
                                                variance + STATE_CURVE);
        if (square(filter->curve_scale) <= filter->curve_widening)
                return;
        covariance_add_curve_prior(filter->covariance, prior,
                                   square(filter->curve_scale) - filter->curve_widening);
        filter->curve_widening = square(filter->curve_scale);
}

static void update_sigma_floor(struct cell_filter *filter, const struct cell_model *model) {
        double soc_pct = clamp(filter->state[STATE_SOC], 0, 100);
        double error_v = curve_error_v(filter->state + STATE_CURVE, soc_pct);

        filter->told_sigma_pct =
                fmax(filter->told_sigma_pct, LASTING_SIGMA_SHARE * cell_filter_soc_sigma_pct(filter));
        filter->disputed_pct = curve_error_gap_pct(model, soc_pct, error_v, model->ocv_error_v);
}

double cell_filter_step(struct cell_filter *filter, const struct filter_step *step) {
        double log_likelihood = 0;

        cell_filter_predict(filter, step);
        if (!isnan(step->reading->voltage_v))
                log_likelihood = update_from_voltage(filter, step);
        cell_filter_clamp(filter, STATE_SOC, MIN_SOC_PCT, MAX_SOC_PCT);
        cell_filter_clamp(filter, STATE_CURRENT_OFFSET, -MAX_OFFSET_PCT_H, MAX_OFFSET_PCT_H);
        cell_filter_clamp(filter, STATE_CURRENT_GAIN, -MAX_GAIN, MAX_GAIN);
        adapt_to_curve_error(filter, &step->prior->curve);
        lean_on_count(filter, step->prior);
        update_sigma_floor(filter, step->model);
        return log_likelihood;
}
