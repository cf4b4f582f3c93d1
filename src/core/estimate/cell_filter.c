#include "core/estimate/cell_filter.h"

#include <math.h>

#include "base/units.h"
#include "core/estimate/tuning.h"

/* A smaller covariance becomes zero, before it decays into denormal numbers and slows every step. */
#define MIN_COVARIANCE 1e-30

static unsigned at(unsigned row, unsigned column) {
        if (row < column)
                return column * (column + 1) / 2 + row;
        return row * (row + 1) / 2 + column;
}

struct filter_step filter_step_for(const struct cell_model *model, const struct cell_reading *reading) {
        struct filter_step step = {
                .model = model,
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

void cell_filter_move(struct cell_filter *filter, enum filter_state state, double value, double variance) {
        filter->state[state] = value;
        filter->covariance[at(state, state)] = variance;
}

void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma) {
        for (unsigned other = 0; other < STATE_COUNT; other++)
                filter->covariance[at(state, other)] = 0;
        cell_filter_move(filter, state, value, square(sigma));
}

void cell_filter_add_variance(struct cell_filter *filter, enum filter_state state, double variance) {
        filter->covariance[at(state, state)] += variance;
}

void cell_filter_clamp(struct cell_filter *filter, enum filter_state state, double low, double high) {
        filter->state[state] = clamp(filter->state[state], low, high);
}

static void forget_model_errors(struct cell_filter *filter) {
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_COUNT; error++)
                cell_filter_set(filter, error, 0, 1);
        filter->innovations = (struct innovation_statistics){ 0 };
}

void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct) {
        *filter = (struct cell_filter){ 0 };
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        cell_filter_set(filter, STATE_CURRENT_OFFSET, 0, OFFSET_SIGMA_PCT_H);
        cell_filter_set(filter, STATE_CURRENT_GAIN, 0, GAIN_SIGMA);
        cell_filter_set(filter, STATE_HYSTERESIS, 0, UNKNOWN_HYSTERESIS_SIGMA);
        forget_model_errors(filter);
}

void cell_filter_restart(struct cell_filter *filter, double soc_pct, double sigma_pct) {
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        forget_model_errors(filter);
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

/* The diagonal of the transition matrix: the share of each state that outlasts the reading. */
static void find_transition_diagonal(const struct filter_step *step, double moved_pct,
                                     double diagonal[STATE_COUNT]) {
        double size_pct = fabs(moved_pct);
        double aged = step->reading->duration_s / ERROR_MEMORY_S;

        diagonal[STATE_SOC] = 1;
        diagonal[STATE_CURRENT_OFFSET] = 1;
        diagonal[STATE_CURRENT_GAIN] = 1;
        diagonal[STATE_HYSTERESIS] = 1 / (1 + size_pct / HYSTERESIS_SPAN_PCT);
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                diagonal[STATE_RC_CURRENT + lag] = step->lag_decay[lag];
        diagonal[STATE_OCV_OFFSET] = 1 / (1 + size_pct / OCV_OFFSET_SPAN_PCT + aged);
        diagonal[STATE_BIAS] = 1 / (1 + size_pct / BIAS_SPAN_PCT + aged);
        diagonal[STATE_DRIFT] = step->drift_decay;
        diagonal[STATE_R0_ERROR] = step->r0_error_decay;
        diagonal[STATE_RC_ERROR] = step->rc_error_decay;
        diagonal[STATE_HYSTERESIS_ERROR] = diagonal[STATE_OCV_OFFSET];
        diagonal[STATE_OCV_SHIFT] = 1 / (1 + size_pct / OCV_SHIFT_SPAN_PCT + aged);
}

/* x = f(x) */
static void predict_state(double state[STATE_COUNT], const double diagonal[STATE_COUNT], double moved_pct) {
        double missed_crate = -state[STATE_CURRENT_OFFSET] / 100;

        state[STATE_SOC] += moved_pct * (1 + state[STATE_CURRENT_GAIN]);
        state[STATE_HYSTERESIS] = cell_hysteresis_after(state[STATE_HYSTERESIS], moved_pct);
        for (enum filter_state rc = STATE_RC_CURRENT; rc < STATE_RC_CURRENT + LAG_COUNT; rc++)
                state[rc] = lagged(state[rc], missed_crate, diagonal[rc]);
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_COUNT; error++)
                state[error] = lagged(state[error], 0, diagonal[error]);
}

/* P = F P F', where F is the identity but for one term off its diagonal. */
static void apply_off_diagonal(double *covariance, enum filter_state row, enum filter_state column,
                               double term) {
        covariance[at(row, row)] +=
                term * (2 * covariance[at(row, column)] + term * covariance[at(column, column)]);
        for (unsigned other = 0; other < STATE_COUNT; other++)
                if (other != row)
                        covariance[at(other, row)] += term * covariance[at(other, column)];
}

/* P = F P F'. F is sparse, so it is applied as its diagonal and then each other term. */
static void predict_covariance(double *covariance, const double diagonal[STATE_COUNT], double moved_pct,
                               double hours) {
        for (unsigned row = 0; row < STATE_COUNT; row++) {
                double *entries = covariance + at(row, 0);

                for (unsigned column = 0; column <= row; column++) {
                        if (fabs(entries[column]) < MIN_COVARIANCE)
                                entries[column] = 0;
                        else
                                entries[column] = entries[column] * diagonal[row] * diagonal[column];
                }
        }
        apply_off_diagonal(covariance, STATE_SOC, STATE_CURRENT_OFFSET, -hours);
        apply_off_diagonal(covariance, STATE_SOC, STATE_CURRENT_GAIN, moved_pct);
        for (enum filter_state rc = STATE_RC_CURRENT; rc < STATE_RC_CURRENT + LAG_COUNT; rc++)
                apply_off_diagonal(covariance, rc, STATE_CURRENT_OFFSET, (diagonal[rc] - 1) / 100);
}

/* P = P + Q */
static void add_process_noise(struct cell_filter *filter, const double diagonal[STATE_COUNT],
                              double moved_pct, double hours) {
        cell_filter_add_variance(filter, STATE_SOC, square(COUNT_NOISE_PCT) * (fabs(moved_pct) + hours));
        cell_filter_add_variance(filter, STATE_CURRENT_OFFSET, square(OFFSET_WANDER_PCT_H) * hours);
        cell_filter_add_variance(filter, STATE_CURRENT_GAIN, square(GAIN_WANDER) * fabs(moved_pct));
        cell_filter_add_variance(filter, STATE_HYSTERESIS,
                                 square(HYSTERESIS_NOISE) * (1 - square(diagonal[STATE_HYSTERESIS])));
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_COUNT; error++)
                cell_filter_add_variance(filter, error, 1 - square(diagonal[error]));
}

void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step) {
        double hours = step->reading->duration_s / S_PER_H;
        double moved_pct = step->reading->moved_pct - filter->state[STATE_CURRENT_OFFSET] * hours;
        double diagonal[STATE_COUNT];

        find_transition_diagonal(step, moved_pct, diagonal);
        predict_state(filter->state, diagonal, moved_pct);
        predict_covariance(filter->covariance, diagonal, moved_pct, hours);
        add_process_noise(filter, diagonal, moved_pct, hours);
}

static struct rested_voltage rested_at(const struct cell_filter *filter, const struct filter_step *step,
                                       const struct operating_point *point) {
        double variance[STATE_COUNT];

        for (enum filter_state state = 0; state < STATE_COUNT; state++)
                variance[state] = cell_filter_variance(filter, state);
        return measurement_model_rested(step, point, filter->state, variance);
}

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step) {
        struct operating_point point;

        measurement_model_evaluate(step, filter->state, &filter->innovations, &point);
        return rested_at(filter, step, &point);
}

struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step) {
        struct operating_point point;

        measurement_model_evaluate(step, filter->state, &filter->innovations, &point);
        return point.noise;
}

/* P H', the covariance of each state with the measurement. Each entry of the triangle serves twice. */
static void find_cross_covariance(const double *covariance, const double jacobian[STATE_COUNT],
                                  double cross[STATE_COUNT]) {
        for (unsigned row = 0; row < STATE_COUNT; row++) {
                const double *entries = covariance + at(row, 0);
                double sum = 0;

                for (unsigned column = 0; column < row; column++) {
                        sum += entries[column] * jacobian[column];
                        cross[column] += entries[column] * jacobian[row];
                }
                cross[row] = sum + entries[row] * jacobian[row];
        }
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
        return -(square(innovation) / innovation_variance + log(innovation_variance)) / 2;
}

/* How far the SOC would have to move to be one that the voltage allows. */
static double divergence_pct(const struct cell_model *model, double soc_pct,
                             const struct rested_voltage *rested) {
        double sigma_v = sqrt(square(DIVERGED_FLOOR_V + rested->error_v) +
                              square(DIVERGED_PER_OVERPOTENTIAL * rested->overpotential_v));
        double margin_v = DIVERGED_SIGMAS * sigma_v;
        double curve_v = cell_model_ocv_v(model, soc_pct);
        double allowed_v = clamp(curve_v, rested->ocv_v - margin_v, rested->ocv_v + margin_v);

        if (allowed_v == curve_v)
                return 0;
        return cell_model_soc_pct(model, allowed_v) - soc_pct;
}

/* On a flat curve the local slope cannot lead the filter to a knee that is far away. So when the voltage
 * has ruled the estimate out for a while, the SOC that it shows counts as a measurement. */
static void reset_if_diverged(struct cell_filter *filter, const struct filter_step *step,
                              const struct rested_voltage *rested, bool idle) {
        static const double soc_jacobian[STATE_COUNT] = { [STATE_SOC] = 1 };
        double soc_pct = filter->state[STATE_SOC];
        double gap_pct = divergence_pct(step->model, soc_pct, rested);
        double delay_s = idle ? IDLE_DIVERGED_S : DIVERGED_S;

        if (fabs(gap_pct) > DIVERGED_PCT)
                filter->diverged_s += step->reading->duration_s;
        else
                filter->diverged_s = 0;
        if (filter->diverged_s < delay_s)
                return;

        double leap_pct = cell_model_soc_pct(step->model, rested->ocv_v) - soc_pct;
        double noise_variance = square(DIVERGED_PCT) + square((leap_pct - gap_pct) / 2);

        filter->diverged_s = 0;
        forget_model_errors(filter);
        cell_filter_add_variance(filter, STATE_SOC, square(leap_pct));
        measurement_update(filter, soc_jacobian, leap_pct, noise_variance);
}

static bool is_idle(const struct cell_load *load) {
        return fmax(fabs(load->current_crate), fabs(load->lag_crate[LAG_MEDIUM])) < IDLE_CRATE;
}

/* Returns the log-likelihood of the voltage, or 0 if it was ignored. */
static double update_from_voltage(struct cell_filter *filter, const struct filter_step *step) {
        const struct cell_reading *reading = step->reading;
        struct operating_point point;
        double jacobian[STATE_COUNT];

        measurement_model_evaluate(step, filter->state, &filter->innovations, &point);

        const struct cell_noise *noise = step->noise ? step->noise : &point.noise;
        measurement_model_jacobian(step, &point, noise, cell_filter_sigma(filter, STATE_SOC), jacobian);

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
                if (reading->duration_s > 0)
                        innovation_statistics_add(&filter->innovations, &point.overpotential,
                                                  raw_innovation_v, reading->duration_s);
        }
        reset_if_diverged(filter, step, &rested, idle);
        return log_likelihood;
}

double cell_filter_step(struct cell_filter *filter, const struct filter_step *step) {
        double log_likelihood = 0;

        cell_filter_predict(filter, step);
        if (!isnan(step->reading->voltage_v))
                log_likelihood = update_from_voltage(filter, step);
        cell_filter_clamp(filter, STATE_SOC, MIN_SOC_PCT, MAX_SOC_PCT);
        cell_filter_clamp(filter, STATE_CURRENT_OFFSET, -MAX_OFFSET_PCT_H, MAX_OFFSET_PCT_H);
        cell_filter_clamp(filter, STATE_CURRENT_GAIN, -MAX_GAIN, MAX_GAIN);
        return log_likelihood;
}
