#include "core/cell_filter.h"

#include <math.h>

#include "core/units.h"

/* Chosen on logs and temperatures that were left out of the fit: see docs/estimation.md. */
#define OFFSET_SIGMA_PCT_H 0.86
#define GAIN_SIGMA 0.016
#define COUNT_NOISE_PCT 0.02
#define HYSTERESIS_NOISE 0.2
#define HYSTERESIS_SPAN_PCT 1.0
#define BIAS_FLOOR_V 0.00031
#define BIAS_PER_FIT_ERROR 0.061
#define BIAS_PER_OVERPOTENTIAL 0.12
#define BIAS_SPAN_PCT 10.0
#define BIAS_SOC_PCT 2.3
#define DRIFT_FLOOR_V 0.0005
#define DRIFT_PER_OVERPOTENTIAL 0.028
#define DRIFT_S 150.0
#define NOISE_FLOOR_V 0.02
#define NOISE_PER_OVERPOTENTIAL 0.64
#define RESISTANCE_SIGMA 0.4
#define RESISTANCE_S 5000.0
#define COLDER_V_PER_C 0.0025
#define COLDER_PER_FIT_ERROR 0.2
#define WARMER_V_PER_C 0.000075
#define SLOPE_SPAN_PCT 1.0
#define SLOPE_SPAN_SIGMAS 0.3
#define NOISE_PER_FIT_ERROR 2.0
#define DRIFT_PER_FIT_ERROR 0.5
#define ERROR_PER_OVERPOTENTIAL 3.8
#define COLDER_PER_OVERPOTENTIAL 0.02
#define UNSETTLED_SLOW_C 0.2
#define UNSETTLED_SHARE 0.64
#define UNSETTLED_DRIFT 3.0
#define UNSETTLED_HYSTERESIS 0.1

/* Slow enough to be invisible in a laboratory log. */
#define OFFSET_WANDER_PCT_H 0.01 /* in an hour */
#define GAIN_WANDER 0.0005       /* for each point moved */
#define BIAS_S (30 * 86400.0)

#define UNKNOWN_HYSTERESIS 0.6
#define UNFITTED_RESISTANCE_PER_V 25.0
#define LEAST_SPAN_PCT 0.5
#define OUTLIER_SIGMAS 3.0
#define CONTRADICTION_V 0.005
#define CONTRADICTION_S 30.0
#define IDLE_CONTRADICTION_S 300.0
#define IDLE_LEAP_V 0.15
#define IGNORED_NOISE_V 100.0
#define IDLE_C 0.02
#define CONTRADICTION_PCT 2.0
#define LOWEST_SOC_PCT (-5.0)
#define HIGHEST_SOC_PCT 102.0
#define MOST_OFFSET_PCT_H 5.0
#define MOST_GAIN 0.3

/* The model at the filter's state. */
struct prediction {
        double terms_v[TERM_COUNT], transfer_input;
        double load_v;                  /* what the current and the RC pairs add */
        double load_size_v, lag_size_v; /* the same with no cancelling, and the RC pairs' part of that */
        double bias_v, drift_v;         /* the standard deviations that those two states stand for */
};

static double square(double value) {
        return value * value;
}

static unsigned at(unsigned row, unsigned column) {
        return row >= column ? row * (row + 1) / 2 + column : column * (column + 1) / 2 + row;
}

struct filter_step filter_step_for(const struct cell_model *model, double temperature_c, double elapsed_s) {
        return (struct filter_step){ .model = model,
                                     .climate = cell_model_climate(model, temperature_c),
                                     .decay = cell_decay_after(elapsed_s),
                                     .elapsed_s = elapsed_s,
                                     .drift_decay = exp(-elapsed_s / DRIFT_S),
                                     .resistance_decay = exp(-elapsed_s / RESISTANCE_S) };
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

void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct) {
        *filter = (struct cell_filter){ 0 };
        cell_filter_set(filter, STATE_SOC, soc_pct, sigma_pct);
        cell_filter_set(filter, STATE_OFFSET, 0, OFFSET_SIGMA_PCT_H);
        cell_filter_set(filter, STATE_GAIN, 0, GAIN_SIGMA);
        cell_filter_set(filter, STATE_HYSTERESIS, 0, UNKNOWN_HYSTERESIS);
        cell_filter_set(filter, STATE_BIAS, 0, 1);
        cell_filter_set(filter, STATE_DRIFT, 0, 1);
        cell_filter_set(filter, STATE_RESISTANCE, 0, RESISTANCE_SIGMA);
}

void cell_filter_unsettle(struct cell_filter *filter, double current_c) {
        double recent_c = UNSETTLED_SHARE * clamp(current_c, -1, 1);

        filter->fast_c = filter->medium_c = recent_c;
        cell_filter_set(filter, STATE_SLOW, recent_c, UNSETTLED_SLOW_C);
        cell_filter_set(filter, STATE_DRIFT, 0, UNSETTLED_DRIFT);
        if (current_c != 0)
                cell_filter_set(filter, STATE_HYSTERESIS,
                                copysign(1 - fmin(UNSETTLED_HYSTERESIS, 1), current_c), UNSETTLED_HYSTERESIS);
}

/* SOC takes on by_state times that state. */
static void couple_soc(double *covariance, enum filter_state state, double by_state) {
        covariance[0] +=
                by_state * (2 * covariance[at(state, STATE_SOC)] + by_state * covariance[at(state, state)]);
        for (unsigned other = STATE_SOC + 1; other < STATE_COUNT; other++)
                covariance[at(other, STATE_SOC)] += by_state * covariance[at(other, state)];
}

static void advance(struct cell_filter *filter, const struct filter_step *step,
                    const struct filter_input *input) {
        double *state = filter->state, *covariance = filter->covariance;
        double hours = step->elapsed_s / S_PER_H, moved_pct = input->moved_pct - state[STATE_OFFSET] * hours;
        double keep[STATE_COUNT] = {
                [STATE_SOC] = 1,
                [STATE_OFFSET] = 1,
                [STATE_GAIN] = 1,
                [STATE_HYSTERESIS] = 1 / (1 + fabs(moved_pct) / HYSTERESIS_SPAN_PCT),
                [STATE_SLOW] = step->decay.slow,
                [STATE_BIAS] = 1 / (1 + fabs(moved_pct) / BIAS_SPAN_PCT + step->elapsed_s / BIAS_S),
                [STATE_DRIFT] = step->drift_decay,
                [STATE_RESISTANCE] = step->resistance_decay,
        };
        const double noise[STATE_COUNT] = {
                [STATE_SOC] = square(COUNT_NOISE_PCT) * (fabs(moved_pct) + hours),
                [STATE_OFFSET] = square(OFFSET_WANDER_PCT_H) * hours,
                [STATE_GAIN] = square(GAIN_WANDER) * fabs(moved_pct),
                [STATE_HYSTERESIS] = square(HYSTERESIS_NOISE) * (1 - square(keep[STATE_HYSTERESIS])),
                [STATE_BIAS] = 1 - square(keep[STATE_BIAS]),
                [STATE_DRIFT] = 1 - square(keep[STATE_DRIFT]),
                [STATE_RESISTANCE] =
                        square(RESISTANCE_SIGMA + UNFITTED_RESISTANCE_PER_V * step->model->spread_v) *
                        (1 - square(keep[STATE_RESISTANCE])),
        };

        state[STATE_SOC] += moved_pct * (1 + state[STATE_GAIN]);
        state[STATE_HYSTERESIS] = cell_hysteresis_after(state[STATE_HYSTERESIS], moved_pct);
        for (unsigned i = STATE_SLOW; i < STATE_COUNT; i++)
                state[i] = lagged(state[i], i == STATE_SLOW ? input->mean_current_c : 0, keep[i]);
        filter->fast_c = lagged(filter->fast_c, input->mean_current_c, step->decay.fast);
        filter->medium_c = lagged(filter->medium_c, input->mean_current_c, step->decay.medium);

        couple_soc(covariance, STATE_OFFSET, -hours);
        couple_soc(covariance, STATE_GAIN, moved_pct);
        /* Once the slow pair's start is forgotten it is known exactly; see lagged() for the reason. */
        if (covariance[at(STATE_SLOW, STATE_SLOW)] < 1e-12)
                keep[STATE_SLOW] = 0;
        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++) {
                for (unsigned column = 0; column <= row; column++)
                        covariance[i++] *= keep[row] * keep[column];
                covariance[i - 1] += noise[row];
        }
}

static void predict(const struct cell_filter *filter, const struct filter_step *step, double current_c,
                    struct prediction *found) {
        const double *terms_v = found->terms_v;
        double colder_c = fmax(-step->climate.beyond_c, 0), warmer_c = fmax(step->climate.beyond_c, 0);

        found->transfer_input = cell_transfer_input(current_c);
        cell_model_terms(step->model, &step->climate, filter->state[STATE_SOC], found->terms_v);

        double prompt_v = terms_v[TERM_OHMIC] * current_c + terms_v[TERM_TRANSFER] * found->transfer_input;
        double fast_v = terms_v[TERM_FAST] * filter->fast_c,
               medium_v = terms_v[TERM_MEDIUM] * filter->medium_c,
               slow_v = terms_v[TERM_SLOW] * filter->state[STATE_SLOW];

        found->load_v = prompt_v + fast_v + medium_v + slow_v;
        found->lag_size_v = fabs(fast_v) + fabs(medium_v) + fabs(slow_v);
        found->load_size_v = fabs(prompt_v) + found->lag_size_v;
        found->bias_v = BIAS_FLOOR_V + step->model->spread_v +
                        (BIAS_PER_OVERPOTENTIAL + COLDER_PER_OVERPOTENTIAL * colder_c) * found->lag_size_v +
                        (BIAS_PER_FIT_ERROR + COLDER_PER_FIT_ERROR * colder_c) * terms_v[TERM_ERROR] +
                        COLDER_V_PER_C * colder_c + WARMER_V_PER_C * warmer_c;
        found->drift_v = DRIFT_FLOOR_V + DRIFT_PER_FIT_ERROR * terms_v[TERM_ERROR] +
                         DRIFT_PER_OVERPOTENTIAL * found->lag_size_v;
}

static struct rested_voltage rested_from(const struct cell_filter *filter, const struct prediction *predicted,
                                         double voltage_v) {
        const double *terms_v = predicted->terms_v;

        return (struct rested_voltage){
                .ocv_v = voltage_v - terms_v[TERM_SHIFT] - predicted->load_v -
                         terms_v[TERM_HYSTERESIS] * filter->state[STATE_HYSTERESIS],
                .overpotential_v = predicted->load_size_v,
                .noise_v = NOISE_FLOOR_V + NOISE_PER_FIT_ERROR * terms_v[TERM_ERROR] +
                           NOISE_PER_OVERPOTENTIAL * predicted->load_size_v,
                .error_v = sqrt(square(predicted->bias_v) + square(predicted->drift_v) +
                                square(terms_v[TERM_HYSTERESIS]) *
                                        filter->covariance[at(STATE_HYSTERESIS, STATE_HYSTERESIS)] +
                                square(terms_v[TERM_SLOW]) * filter->covariance[at(STATE_SLOW, STATE_SLOW)] +
                                square(predicted->load_size_v / 3)),
        };
}

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step,
                                         const struct filter_input *input) {
        struct prediction predicted;

        predict(filter, step, input->current_c, &predicted);
        return rested_from(filter, &predicted, input->voltage_v);
}

/* One scalar measurement. An outlier counts as if it were noisier, so that it cannot drag the state. */
static double weigh(struct cell_filter *filter, const double slope[STATE_COUNT], double surprise,
                    double variance) {
        double *covariance = filter->covariance, reach[STATE_COUNT] = { 0 };

        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++, i++) {
                for (unsigned column = 0; column < row; column++, i++) {
                        reach[row] += covariance[i] * slope[column];
                        reach[column] += covariance[i] * slope[row];
                }
                reach[row] += covariance[i] * slope[row];
        }
        for (unsigned i = 0; i < STATE_COUNT; i++)
                variance += slope[i] * reach[i];
        variance = fmax(variance, square(surprise / OUTLIER_SIGMAS));
        for (unsigned row = 0, i = 0; row < STATE_COUNT; row++) {
                double gain = reach[row] / variance;

                filter->state[row] += gain * surprise;
                for (unsigned column = 0; column <= row; column++)
                        covariance[i++] -= gain * reach[column];
        }
        return -(square(surprise) / variance + log(variance)) / 2;
}

/* On a flat curve the local slope cannot lead the filter to a knee that is far away. So when the voltage
 * has ruled the estimate out for a while, the SOC that it shows counts as a measurement. */
static void escape_contradiction(struct cell_filter *filter, const struct filter_step *step,
                                 struct rested_voltage rested, bool idle) {
        double soc_pct = filter->state[STATE_SOC],
               margin_v = OUTLIER_SIGMAS * hypot(CONTRADICTION_V + rested.error_v,
                                                 ERROR_PER_OVERPOTENTIAL * rested.overpotential_v);
        double curve_v = cell_model_ocv_v(step->model, soc_pct);
        double allowed_v = clamp(curve_v, rested.ocv_v - margin_v, rested.ocv_v + margin_v);
        double gap_pct = allowed_v == curve_v ? 0 : cell_model_soc_pct(step->model, allowed_v) - soc_pct;

        filter->contradicted_s =
                fabs(gap_pct) > CONTRADICTION_PCT ? filter->contradicted_s + step->elapsed_s : 0;
        if (filter->contradicted_s < (idle ? IDLE_CONTRADICTION_S : CONTRADICTION_S))
                return;
        filter->contradicted_s = 0;
        cell_filter_set(filter, STATE_BIAS, 0, 1);
        cell_filter_set(filter, STATE_DRIFT, 0, 1);
        cell_filter_set(filter, STATE_RESISTANCE, 0, RESISTANCE_SIGMA);

        double leap_pct = cell_model_soc_pct(step->model, rested.ocv_v) - soc_pct;

        filter->covariance[0] += square(leap_pct);
        weigh(filter, (const double[STATE_COUNT]){ [STATE_SOC] = 1 }, leap_pct,
              square(CONTRADICTION_PCT) + square((leap_pct - gap_pct) / 2));
}

/* How the whole model's voltage rises with SOC, across as much of the range as is in doubt. */
static double soc_slope_v(const struct cell_filter *filter, const struct filter_step *step, double current_c,
                          double transfer_input) {
        const double *state = filter->state;
        const double inputs[TERM_ERROR] = { 1,
                                            state[STATE_HYSTERESIS],
                                            current_c,
                                            transfer_input,
                                            filter->fast_c,
                                            filter->medium_c,
                                            state[STATE_SLOW] };
        double soc_pct = clamp(state[STATE_SOC], 0, 100), low_v[TERM_COUNT], high_v[TERM_COUNT];
        /* A span that took in the knee at either end would find a slope where there is none. */
        double span_pct = fmin(SLOPE_SPAN_PCT + SLOPE_SPAN_SIGMAS * cell_filter_sigma(filter, STATE_SOC),
                               LEAST_SPAN_PCT + fmin(soc_pct, 100 - soc_pct) / 2);
        double rise_v = cell_model_ocv_v(step->model, state[STATE_SOC] + span_pct) -
                        cell_model_ocv_v(step->model, state[STATE_SOC] - span_pct);

        cell_model_terms(step->model, &step->climate, soc_pct - span_pct, low_v);
        cell_model_terms(step->model, &step->climate, soc_pct + span_pct, high_v);
        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                rise_v += (high_v[term] - low_v[term]) * inputs[term];
        return fmax(rise_v, 0) / (2 * span_pct);
}

static double correct(struct cell_filter *filter, const struct filter_step *step,
                      const struct filter_input *input) {
        const double *state = filter->state;
        struct prediction predicted;

        predict(filter, step, input->current_c, &predicted);

        struct rested_voltage rested = rested_from(filter, &predicted, input->voltage_v);
        double soc_pct = state[STATE_SOC];
        double curve_slope_v = soc_slope_v(filter, step, input->current_c, predicted.transfer_input);
        const double slope[STATE_COUNT] = {
                [STATE_SOC] = curve_slope_v,
                [STATE_HYSTERESIS] = predicted.terms_v[TERM_HYSTERESIS],
                [STATE_SLOW] = predicted.terms_v[TERM_SLOW],
                /* The curve is misplaced sideways too, which matters where it is steep. */
                [STATE_BIAS] = predicted.bias_v + BIAS_SOC_PCT * curve_slope_v,
                [STATE_DRIFT] = predicted.drift_v,
                [STATE_RESISTANCE] = predicted.load_v,
        };
        double surprise_v = rested.ocv_v - cell_model_ocv_v(step->model, soc_pct);
        double noise_v = input->noise_v > 0 ? input->noise_v : rested.noise_v;

        for (unsigned i = STATE_BIAS; i < STATE_COUNT; i++)
                surprise_v -= slope[i] * state[i];

        /* A voltage that leaps while nothing flows is more likely a bad reading than a change of charge. */
        bool idle = fmax(fabs(input->current_c), fabs(filter->medium_c)) < IDLE_C;
        bool leapt = idle && fabs(surprise_v) > IDLE_LEAP_V;
        double likelihood =
                weigh(filter, slope, surprise_v, leapt ? square(IGNORED_NOISE_V) : square(noise_v));

        escape_contradiction(filter, step, rested, idle);
        return likelihood;
}

double cell_filter_step(struct cell_filter *filter, const struct filter_step *step,
                        const struct filter_input *input) {
        double *state = filter->state, likelihood = 0;

        advance(filter, step, input);
        if (!isnan(input->voltage_v + input->current_c))
                likelihood = correct(filter, step, input);
        state[STATE_SOC] = clamp(state[STATE_SOC], LOWEST_SOC_PCT, HIGHEST_SOC_PCT);
        state[STATE_OFFSET] = clamp(state[STATE_OFFSET], -MOST_OFFSET_PCT_H, MOST_OFFSET_PCT_H);
        state[STATE_GAIN] = clamp(state[STATE_GAIN], -MOST_GAIN, MOST_GAIN);
        return likelihood;
}
