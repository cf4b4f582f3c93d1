#include "core/estimate/cell_filter.h"

#include <math.h>

#include "base/units.h"

/* Chosen on logs and temperatures that were left out of the fit: see docs/estimation.md. */
#define OFFSET_SIGMA_PCT_H 0.8
#define GAIN_SIGMA 0.01
#define COUNT_NOISE_PCT 0.019
#define HYSTERESIS_NOISE 0.1
#define HYSTERESIS_SPAN_PCT 0.11
#define BIAS_SPAN_PCT 4.4
#define SIDEWAYS_SPAN_PCT 13.0
#define DRIFT_S 66.0
#define PROMPT_S 2600.0
#define LAGGING_S 20000.0
#define SLOPE_SPAN_PCT 0.39
#define SLOPE_SPAN_SIGMAS 0.5
#define OUTLIER_SIGMAS 1.1
#define UNSETTLED_SHARE 0.53
#define UNSETTLED_FLOOR_C 0.25
#define PAUSED_FLOOR_C 0.3
#define UNSETTLED_MEDIUM 6.9
#define UNSETTLED_SLOW 0.27
#define UNSETTLED_DIFFUSION 0.078
#define UNSETTLED_DIFFUSION_C 0.51
#define UNSETTLED_DRIFT 8.2
#define UNSETTLED_HYSTERESIS 0.042

/* Slow enough to be invisible in a laboratory log. */
#define OFFSET_WANDER_PCT_H 0.01 /* in an hour */
#define GAIN_WANDER 0.0005       /* for each point moved */
#define LEVEL_SPAN_PCT 1000.0
#define LASTING_S (30 * 86400.0)

#define UNKNOWN_HYSTERESIS 0.6
#define MIN_SPAN_PCT 0.5
/* Another make of cell has the curve's trend, but not its steps. */
#define SLOPE_SPAN_PCT_PER_SPREAD_V 200.0
#define CONTRADICTION_V 0.005
#define CONTRADICTION_SIGMAS 3.0
#define CONTRADICTION_PER_DROP 3.8
#define CONTRADICTION_PCT 2.0
#define CONTRADICTION_S 30.0
#define IDLE_CONTRADICTION_S 300.0
#define IDLE_LEAP_V 0.15
#define IDLE_CRATE 0.02
#define LOWEST_SOC_PCT (-5.0)
#define HIGHEST_SOC_PCT 102.0
#define MAX_OFFSET_PCT_H 5.0
#define MAX_GAIN 0.3

/* The model at the filter's state, at the mean moment of a reading. */
struct prediction {
        double soc_pct, surface_pct;
        struct cell_load load;
        double terms_v[TERM_COUNT], inputs[TERM_ERROR];
        struct overpotential drop;
        struct cell_noise noise;
};

static unsigned at(unsigned row, unsigned column) {
        return row >= column ? row * (row + 1) / 2 + column : column * (column + 1) / 2 + row;
}

struct filter_step filter_step_for(const struct cell_model *model, const struct cell_reading *reading) {
        struct filter_step step = { .model = model,
                                    .reading = reading,
                                    .context = cell_model_temperature_context(model, reading->temperature_c),
                                    .drift_decay = exp(-reading->duration_s / DRIFT_S),
                                    .r0_error_decay = exp(-reading->duration_s / PROMPT_S),
                                    .rc_error_decay = exp(-reading->duration_s / LAGGING_S) };

        cell_lag_decays(reading->duration_s, step.lag_decay);
        return step;
}

void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma) {
        for (unsigned other = 0; other < STATE_COUNT; other++)
                filter->covariance[at(state, other)] = 0;
        filter->covariance[at(state, state)] = square(sigma);
        filter->state[state] = value;
}

double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state) {
        return sqrt(fmax(filter->covariance[at(state, state)], 0));
}

static void forget_model_errors(struct cell_filter *filter) {
        for (enum filter_state state = STATE_OCV_OFFSET; state < STATE_COUNT; state++)
                cell_filter_set(filter, state, 0, 1);
        filter->innovations = (struct innovation_statistics){ 0 };
}

void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct) {
        *filter = (struct cell_filter){ 0 };
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        cell_filter_set(filter, STATE_CURRENT_OFFSET, 0, OFFSET_SIGMA_PCT_H);
        cell_filter_set(filter, STATE_CURRENT_GAIN, 0, GAIN_SIGMA);
        cell_filter_set(filter, STATE_HYSTERESIS, 0, UNKNOWN_HYSTERESIS);
        forget_model_errors(filter);
}

void cell_filter_restart(struct cell_filter *filter, double soc_pct, double sigma_pct) {
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        forget_model_errors(filter);
}

void cell_filter_assume_polarised(struct cell_filter *filter, double current_crate) {
        double recent_c = UNSETTLED_SHARE * current_crate, size_c = fabs(current_crate);
        /* A heavy load cannot have lasted as long as the slowest pair remembers. */
        double lasting_c = recent_c / hypot(1, recent_c / UNSETTLED_DIFFUSION_C);
        /* Next to no current says nothing of the load before, nor of its direction. */
        double mute = 1 / (1 + square(current_crate / IDLE_CRATE)),
               floor_c = UNSETTLED_FLOOR_C + mute * PAUSED_FLOOR_C;

        cell_filter_set(filter, STATE_RC_CURRENT + LAG_MEDIUM, recent_c, floor_c + UNSETTLED_MEDIUM * size_c);
        cell_filter_set(filter, STATE_RC_CURRENT + LAG_SLOW, recent_c, floor_c + UNSETTLED_SLOW * size_c);
        cell_filter_set(filter, STATE_RC_CURRENT + LAG_DIFFUSION, lasting_c,
                        floor_c + UNSETTLED_DIFFUSION * fabs(lasting_c));
        cell_filter_set(filter, STATE_DRIFT, 0, UNSETTLED_DRIFT);
        if (current_crate != 0)
                cell_filter_set(filter, STATE_HYSTERESIS,
                                copysign((1 - mute) * (1 - UNSETTLED_HYSTERESIS), current_crate),
                                UNSETTLED_HYSTERESIS + mute * UNKNOWN_HYSTERESIS);
}

void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share) {
        double gap[STATE_COUNT];

        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++) {
                gap[row] = other->state[row] - filter->state[row];
                filter->state[row] += share * gap[row];
                for (unsigned column = 0; column <= row; column++, i++)
                        filter->covariance[i] += share * (other->covariance[i] - filter->covariance[i] +
                                                          (1 - share) * gap[row] * gap[column]);
        }
}

/* One state takes on factor times another. */
static void couple(double *covariance, enum filter_state taker, enum filter_state giver, double factor) {
        covariance[at(taker, taker)] +=
                factor * (2 * covariance[at(taker, giver)] + factor * covariance[at(giver, giver)]);
        for (unsigned other = 0; other < STATE_COUNT; other++)
                if (other != taker)
                        covariance[at(other, taker)] += factor * covariance[at(other, giver)];
}

/* The share of each state that outlasts the reading. */
static void find_kept(const struct filter_step *step, double moved_pct, double keep[STATE_COUNT]) {
        double aged = step->reading->duration_s / LASTING_S;

        keep[STATE_SOC] = keep[STATE_CURRENT_OFFSET] = keep[STATE_CURRENT_GAIN] = 1;
        keep[STATE_HYSTERESIS] = 1 / (1 + fabs(moved_pct) / HYSTERESIS_SPAN_PCT);
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                keep[STATE_RC_CURRENT + lag] = step->lag_decay[lag];
        keep[STATE_OCV_OFFSET] = keep[STATE_HYSTERESIS_ERROR] =
                1 / (1 + fabs(moved_pct) / LEVEL_SPAN_PCT + aged);
        keep[STATE_BIAS] = 1 / (1 + fabs(moved_pct) / BIAS_SPAN_PCT + aged);
        keep[STATE_DRIFT] = step->drift_decay;
        keep[STATE_R0_ERROR] = step->r0_error_decay;
        keep[STATE_RC_ERROR] = step->rc_error_decay;
        keep[STATE_OCV_SHIFT] = 1 / (1 + fabs(moved_pct) / SIDEWAYS_SPAN_PCT + aged);
}

void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step) {
        double *state = filter->state, *covariance = filter->covariance, keep[STATE_COUNT];
        double hours = step->reading->duration_s / S_PER_H;
        double moved_pct = step->reading->moved_pct - state[STATE_CURRENT_OFFSET] * hours;

        find_kept(step, moved_pct, keep);
        /* Zero keeps what has decayed from running on into denormal numbers; see lagged(). */
        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++)
                for (unsigned column = 0; column <= row; column++, i++)
                        covariance[i] =
                                fabs(covariance[i]) < 1e-30 ? 0 : covariance[i] * keep[row] * keep[column];

        state[STATE_SOC] += moved_pct * (1 + state[STATE_CURRENT_GAIN]);
        couple(covariance, STATE_SOC, STATE_CURRENT_OFFSET, -hours);
        couple(covariance, STATE_SOC, STATE_CURRENT_GAIN, moved_pct);
        state[STATE_HYSTERESIS] = cell_hysteresis_after(state[STATE_HYSTERESIS], moved_pct);
        for (enum filter_state past = STATE_RC_CURRENT; past < STATE_OCV_OFFSET; past++) {
                state[past] = lagged(state[past], -state[STATE_CURRENT_OFFSET] / 100, keep[past]);
                couple(covariance, past, STATE_CURRENT_OFFSET, (keep[past] - 1) / 100);
        }
        for (enum filter_state error = STATE_OCV_OFFSET; error < STATE_COUNT; error++) {
                state[error] = lagged(state[error], 0, keep[error]);
                covariance[at(error, error)] += 1 - square(keep[error]);
        }
        covariance[at(STATE_SOC, STATE_SOC)] += square(COUNT_NOISE_PCT) * (fabs(moved_pct) + hours);
        covariance[at(STATE_CURRENT_OFFSET, STATE_CURRENT_OFFSET)] += square(OFFSET_WANDER_PCT_H) * hours;
        covariance[at(STATE_CURRENT_GAIN, STATE_CURRENT_GAIN)] += square(GAIN_WANDER) * fabs(moved_pct);
        covariance[at(STATE_HYSTERESIS, STATE_HYSTERESIS)] +=
                square(HYSTERESIS_NOISE) * (1 - square(keep[STATE_HYSTERESIS]));
}

static void predict(const struct cell_filter *filter, const struct filter_step *step,
                    struct prediction *found) {
        const struct arrhenius *arrhenius = &step->context.arrhenius;
        const double *state = filter->state;

        found->load = step->reading->load;
        found->load.current_crate -= state[STATE_CURRENT_OFFSET] / 100;
        found->load.fast_crate -= state[STATE_CURRENT_OFFSET] / 100;
        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                found->load.lag_crate[lag] += state[STATE_RC_CURRENT + lag];
        found->soc_pct = state[STATE_SOC] - step->reading->moved_since_pct;
        found->surface_pct =
                cell_surface_pct(step->model->depletion_pct, arrhenius, &found->load, found->soc_pct);
        cell_model_terms(step->model, &step->context, found->soc_pct, found->terms_v);
        cell_inputs(arrhenius, &found->load, state[STATE_HYSTERESIS], found->inputs);

        double rc_v = cell_model_ocv_v(step->model, found->surface_pct) -
                      cell_model_ocv_v(step->model, found->soc_pct);
        double r0_v = 0, fast_v = 0, lagging_size_v = fabs(rc_v);
        for (enum cell_term term = TERM_OHMIC; term < TERM_FAST; term++)
                r0_v += found->terms_v[term] * found->inputs[term];
        for (enum cell_term term = TERM_FAST; term < TERM_MEDIUM; term++)
                fast_v += found->terms_v[term] * found->inputs[term];
        for (enum cell_term term = TERM_MEDIUM; term < TERM_ERROR; term++) {
                rc_v += found->terms_v[term] * found->inputs[term];
                lagging_size_v += fabs(found->terms_v[term] * found->inputs[term]);
        }
        found->drop =
                (struct overpotential){ r0_v + fast_v, rc_v, fabs(r0_v) + fabs(fast_v) + lagging_size_v };
        found->noise = cell_noise_of(step->model, &step->context, found->terms_v[TERM_ERROR], &found->drop,
                                     &filter->innovations);
}

static double lag_slope_v(const struct filter_step *step, const struct prediction *predicted,
                          enum cell_lag lag) {
        return cell_lag_slope_v(&step->context.arrhenius, predicted->terms_v, lag,
                                predicted->load.lag_crate[lag]);
}

static struct rested_voltage rested_from(const struct cell_filter *filter, const struct filter_step *step,
                                         const struct prediction *predicted) {
        const struct cell_noise *noise = &predicted->noise;
        const double *state = filter->state;
        double hysteresis_v = predicted->terms_v[TERM_HYSTERESIS] * step->context.arrhenius.ohmic;
        double size_v = predicted->drop.size_v;
        double variance = square(noise->ocv_offset_v) + square(noise->bias_v) + square(noise->drift_v) +
                          square(size_v / 3) +
                          square(hysteresis_v) * filter->covariance[at(STATE_HYSTERESIS, STATE_HYSTERESIS)];

        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                variance += square(lag_slope_v(step, predicted, lag)) *
                            filter->covariance[at(STATE_RC_CURRENT + lag, STATE_RC_CURRENT + lag)];
        return (struct rested_voltage){
                .ocv_v = step->reading->voltage_v - predicted->terms_v[TERM_SHIFT] - predicted->drop.r0_v -
                         predicted->drop.rc_v - hysteresis_v * filter->state[STATE_HYSTERESIS],
                .learned_v = noise->r0_share * predicted->drop.r0_v * state[STATE_R0_ERROR] +
                             noise->rc_share * predicted->drop.rc_v * state[STATE_RC_ERROR] +
                             noise->hysteresis_share * hysteresis_v * state[STATE_HYSTERESIS] *
                                     state[STATE_HYSTERESIS_ERROR],
                .overpotential_v = size_v,
                .error_v = sqrt(variance),
        };
}

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step) {
        struct prediction predicted;

        predict(filter, step, &predicted);
        return rested_from(filter, step, &predicted);
}

struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step) {
        struct prediction predicted;

        predict(filter, step, &predicted);
        return predicted.noise;
}

/* One scalar measurement. An outlier counts as if it were noisier, so that it cannot drag the state. */
static double measurement_update(struct cell_filter *filter, const double slope[STATE_COUNT],
                                 double innovation, double variance) {
        double *covariance = filter->covariance, reach[STATE_COUNT] = { 0 };

        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++, i++) {
                double sum = 0;

                for (unsigned column = 0; column < row; column++, i++) {
                        sum += covariance[i] * slope[column];
                        reach[column] += covariance[i] * slope[row];
                }
                reach[row] = sum + covariance[i] * slope[row];
        }
        for (unsigned i = 0; i < STATE_COUNT; i++)
                variance += slope[i] * reach[i];
        variance = fmax(variance, square(innovation / OUTLIER_SIGMAS));
        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++) {
                double gain = reach[row] / variance;

                filter->state[row] += gain * innovation;
                for (unsigned column = 0; column <= row; column++)
                        covariance[i++] -= gain * reach[column];
        }
        return -(square(innovation) / variance + log(variance)) / 2;
}

/* On a flat curve the local slope cannot lead the filter to a knee that is far away. So when the voltage
 * has ruled the estimate out for a while, the SOC that it shows counts as a measurement. */
static void reset_if_diverged(struct cell_filter *filter, const struct filter_step *step,
                              struct rested_voltage rested, bool idle) {
        double soc_pct = filter->state[STATE_SOC],
               margin_v =
                       CONTRADICTION_SIGMAS * sqrt(square(CONTRADICTION_V + rested.error_v) +
                                                   square(CONTRADICTION_PER_DROP * rested.overpotential_v));
        double curve_v = cell_model_ocv_v(step->model, soc_pct);
        double allowed_v = clamp(curve_v, rested.ocv_v - margin_v, rested.ocv_v + margin_v);
        double gap_pct = allowed_v == curve_v ? 0 : cell_model_soc_pct(step->model, allowed_v) - soc_pct;

        filter->diverged_s =
                fabs(gap_pct) > CONTRADICTION_PCT ? filter->diverged_s + step->reading->duration_s : 0;
        if (filter->diverged_s < (idle ? IDLE_CONTRADICTION_S : CONTRADICTION_S))
                return;
        filter->diverged_s = 0;
        forget_model_errors(filter);

        double leap_pct = cell_model_soc_pct(step->model, rested.ocv_v) - soc_pct;

        filter->covariance[0] += square(leap_pct);
        measurement_update(filter, (const double[STATE_COUNT]){ [STATE_SOC] = 1 }, leap_pct,
                           square(CONTRADICTION_PCT) + square((leap_pct - gap_pct) / 2));
}

/* How the whole model's voltage rises with SOC, across as much of the range as is in doubt. */
static double soc_slope_v(const struct cell_filter *filter, const struct filter_step *step,
                          const struct prediction *predicted) {
        double surface_pct = clamp(predicted->surface_pct, 0, 100), low_v[TERM_COUNT], high_v[TERM_COUNT];
        /* A span that took in the knee at either end would find a slope where there is none. */
        double span_pct = fmin(SLOPE_SPAN_PCT + SLOPE_SPAN_PCT_PER_SPREAD_V * step->model->spread_v +
                                       SLOPE_SPAN_SIGMAS * cell_filter_sigma(filter, STATE_SOC),
                               MIN_SPAN_PCT + fmin(surface_pct, 100 - surface_pct) / 2);
        double rise_v = cell_model_ocv_v(step->model, predicted->surface_pct + span_pct) -
                        cell_model_ocv_v(step->model, predicted->surface_pct - span_pct);

        cell_model_terms(step->model, &step->context, predicted->soc_pct - span_pct, low_v);
        cell_model_terms(step->model, &step->context, predicted->soc_pct + span_pct, high_v);
        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                rise_v += (high_v[term] - low_v[term]) * predicted->inputs[term];
        return fmax(rise_v, 0) / (2 * span_pct);
}

static double correct(struct cell_filter *filter, const struct filter_step *step) {
        struct prediction predicted;

        predict(filter, step, &predicted);

        const struct cell_noise *noise = step->noise ? step->noise : &predicted.noise;
        struct rested_voltage rested = rested_from(filter, step, &predicted);
        double curve_slope_v = soc_slope_v(filter, step, &predicted);
        double slope[STATE_COUNT] = {
                [STATE_SOC] = curve_slope_v,
                [STATE_HYSTERESIS] = predicted.terms_v[TERM_HYSTERESIS] * step->context.arrhenius.ohmic,
                [STATE_OCV_OFFSET] = noise->ocv_offset_v,
                [STATE_BIAS] = noise->bias_v,
                [STATE_DRIFT] = noise->drift_v,
                [STATE_R0_ERROR] = noise->r0_share * predicted.drop.r0_v,
                [STATE_RC_ERROR] = noise->rc_share * predicted.drop.rc_v,
                [STATE_HYSTERESIS_ERROR] = noise->hysteresis_share * predicted.terms_v[TERM_HYSTERESIS] *
                                           predicted.inputs[TERM_HYSTERESIS],
                [STATE_OCV_SHIFT] = noise->ocv_shift_pct * curve_slope_v,
        };
        double innovation_v = rested.ocv_v - cell_model_ocv_v(step->model, predicted.soc_pct),
               log_likelihood = 0;
        double unexplained_v = innovation_v;

        for (enum cell_lag lag = 0; lag < LAG_COUNT; lag++)
                slope[STATE_RC_CURRENT + lag] = lag_slope_v(step, &predicted, lag);
        slope[STATE_RC_CURRENT + LAG_DIFFUSION] +=
                curve_slope_v * step->model->depletion_pct * step->context.arrhenius.diffusion;
        for (enum filter_state error = STATE_OCV_OFFSET; error < STATE_COUNT; error++)
                unexplained_v -= slope[error] * filter->state[error];

        /* A voltage that leaps while nothing flows is more likely a bad reading than a change of charge. */
        bool idle = fmax(fabs(predicted.load.current_crate), fabs(predicted.load.lag_crate[LAG_MEDIUM])) <
                    IDLE_CRATE;
        if (!idle || fmax(fabs(unexplained_v), step->reading->span_v) <= IDLE_LEAP_V) {
                log_likelihood = measurement_update(filter, slope, unexplained_v, square(noise->white_v));
                if (step->reading->duration_s > 0)
                        innovation_statistics_add(&filter->innovations, &predicted.drop, innovation_v,
                                                  step->reading->duration_s);
        }
        reset_if_diverged(filter, step, rested, idle);
        return log_likelihood;
}

double cell_filter_step(struct cell_filter *filter, const struct filter_step *step) {
        double *state = filter->state, log_likelihood = 0;

        cell_filter_predict(filter, step);
        if (!isnan(step->reading->voltage_v))
                log_likelihood = correct(filter, step);
        state[STATE_SOC] = clamp(state[STATE_SOC], LOWEST_SOC_PCT, HIGHEST_SOC_PCT);
        state[STATE_CURRENT_OFFSET] = clamp(state[STATE_CURRENT_OFFSET], -MAX_OFFSET_PCT_H, MAX_OFFSET_PCT_H);
        state[STATE_CURRENT_GAIN] = clamp(state[STATE_CURRENT_GAIN], -MAX_GAIN, MAX_GAIN);
        return log_likelihood;
}
