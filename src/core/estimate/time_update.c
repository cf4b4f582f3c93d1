/* The time update of a cell's filter: cell_filter_predict(). */
#include <math.h>

#include "base/units.h"
#include "core/estimate/cell_filter.h"
#include "core/estimate/covariance.h"
#include "core/estimate/tuning.h"

/* A smaller covariance becomes zero, before it decays into denormal numbers and slows every step. */
#define MIN_COVARIANCE 1e-30

/* The diagonal of the transition matrix: the share of each state that outlasts the reading. */
static void find_transition_diagonal(const struct filter_step *step, double moved_pct,
                                     double diagonal[STATE_CURVE]) {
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
static void predict_state(double state[STATE_COUNT], const double diagonal[STATE_CURVE], double moved_pct) {
        double missed_crate = -state[STATE_CURRENT_OFFSET] / 100;

        state[STATE_SOC] += moved_pct * (1 + state[STATE_CURRENT_GAIN]);
        state[STATE_HYSTERESIS] = cell_hysteresis_after(state[STATE_HYSTERESIS], moved_pct);
        for (enum filter_state rc = STATE_RC_CURRENT; rc < STATE_RC_CURRENT + LAG_COUNT; rc++)
                state[rc] = lagged(state[rc], missed_crate, diagonal[rc]);
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_CURVE; error++)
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
static void predict_covariance(double *covariance, const double diagonal[STATE_CURVE], double moved_pct,
                               double hours) {
        for (unsigned row = 0; row < STATE_COUNT; row++) {
                double *entries = covariance + at(row, 0);
                /* The curve's error stays as it is from one reading to the next. */
                double own = row < STATE_CURVE ? diagonal[row] : 1;
                unsigned columns = row < STATE_CURVE ? row + 1 : STATE_CURVE;

                for (unsigned column = 0; column < columns; column++) {
                        if (fabs(entries[column]) < MIN_COVARIANCE)
                                entries[column] = 0;
                        else
                                entries[column] = entries[column] * own * diagonal[column];
                }
        }
        apply_off_diagonal(covariance, STATE_SOC, STATE_CURRENT_OFFSET, -hours);
        apply_off_diagonal(covariance, STATE_SOC, STATE_CURRENT_GAIN, moved_pct);
        for (enum filter_state rc = STATE_RC_CURRENT; rc < STATE_RC_CURRENT + LAG_COUNT; rc++)
                apply_off_diagonal(covariance, rc, STATE_CURRENT_OFFSET, (diagonal[rc] - 1) / 100);
}

/* P = P + Q */
static void add_process_noise(struct cell_filter *filter, const double diagonal[STATE_CURVE],
                              double moved_pct, double hours) {
        /* A sensor with a large offset has a large drift. */
        double wander_pct_h =
                OFFSET_WANDER_PCT_H + OFFSET_WANDER_SHARE * fabs(cell_filter_offset_pct_h(filter));

        cell_filter_add_variance(filter, STATE_SOC, square(COUNT_NOISE_PCT) * (fabs(moved_pct) + hours));
        cell_filter_add_variance(filter, STATE_CURRENT_OFFSET, square(wander_pct_h) * hours);
        if (cell_filter_variance(filter, STATE_CURRENT_GAIN) < square(MAX_GAIN_SIGMA))
                cell_filter_add_variance(filter, STATE_CURRENT_GAIN, square(GAIN_WANDER) * fabs(moved_pct));
        cell_filter_add_variance(filter, STATE_HYSTERESIS,
                                 square(HYSTERESIS_NOISE) * (1 - square(diagonal[STATE_HYSTERESIS])));
        for (enum filter_state error = FIRST_ERROR_STATE; error < STATE_CURVE; error++)
                cell_filter_add_variance(filter, error, 1 - square(diagonal[error]));
}

/* The curve's error fades so slowly that one step now and then is enough. */
static void fade_curve_error(struct cell_filter *filter, const struct curve_prior *prior) {
        double kept = 1 / (1 + filter->unaged_pct / CURVE_SPAN_PCT);

        for (unsigned row = STATE_CURVE; row < STATE_COUNT; row++) {
                double *entries = filter->covariance + at(row, 0);

                filter->state[row] = lagged(filter->state[row], prior->mean_v[row - STATE_CURVE], kept);
                for (unsigned column = 0; column <= row; column++)
                        entries[column] *= column < STATE_CURVE ? kept : square(kept);
        }
        covariance_add_curve_prior(filter->covariance, prior,
                                   (1 - square(kept)) * square(filter->curve_scale));
        filter->curve_widening = lagged(filter->curve_widening, square(filter->curve_scale), square(kept));
        filter->unaged_pct = 0;
}

static void note_learning(struct cell_filter *filter, const struct cell_model *model, double moved_pct) {
        filter->lowest_pct = fmin(filter->lowest_pct, filter->state[STATE_SOC]);
        filter->highest_pct = fmax(filter->highest_pct, filter->state[STATE_SOC]);
        filter->learned_pct += fabs(moved_pct);
        if (model->spread_v < OTHER_MAKE_SPREAD_V)
                return;

        double age = square(filter->learned_pct / SETTLING_PCT);
        filter->settled = age / (1 + age);
}

void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step) {
        double hours = step->reading->duration_s / S_PER_H;
        double moved_pct = step->reading->moved_pct - filter->state[STATE_CURRENT_OFFSET] * hours;
        double diagonal[STATE_CURVE];

        find_transition_diagonal(step, moved_pct, diagonal);
        predict_state(filter->state, diagonal, moved_pct);
        predict_covariance(filter->covariance, diagonal, moved_pct, hours);
        add_process_noise(filter, diagonal, moved_pct, hours);
        note_learning(filter, step->model, moved_pct);
        filter->unaged_pct += fabs(moved_pct);
        if (filter->unaged_pct > CURVE_KNOT_GAP_PCT)
                fade_curve_error(filter, &step->prior->curve);
}
