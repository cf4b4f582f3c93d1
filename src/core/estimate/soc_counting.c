#include "core/estimate/soc_counting.h"

#include <math.h>

#include "core/estimate/soc_cell.h"
#include "core/estimate/soc_method.h"

/* All set by judgement. Each _PCT is in points of SOC. */
#define DECISIVE_BAND_PCT 10.0 /* the curve replaces the count where it places a cell within this band */
#define RECHECK_S 60.0         /* while a rest goes on, the curve is read again this often */
#define GAIN_ERROR 0.005       /* what is assumed of the current sensor's gain, to state a sigma, */
#define OFFSET_PCT_H 0.2       /* and of its offset */
#define MAX_SIGMA_PCT 30.0     /* about that of an SOC anywhere in the range */

void soc_counting_start(struct soc *soc, const struct soc_input *input) {
        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading reading = soc_method_peek(soc, input, i);

                soc_method_start_cell(soc, input, i, &reading);
        }
}

static void count(struct cell_filter *filter, const struct filter_step *step) {
        double moved_pct = step->reading->moved_pct;
        double soc_pct = clamp(filter->state[STATE_SOC] + moved_pct, 0, 100);
        double sigma_pct = cell_filter_sigma(filter, STATE_SOC) + GAIN_ERROR * fabs(moved_pct) +
                           OFFSET_PCT_H * step->reading->duration_s / S_PER_H;

        /* Health still needs the hysteresis. */
        cell_filter_predict(filter, step);
        cell_filter_set(filter, STATE_SOC, soc_pct, fmin(sigma_pct, MAX_SIGMA_PCT));
}

/* On the flat of a LiFePO4 curve the voltage fits half the range, and only bounds the count. */
static void correct_from_curve(struct cell_filter *filter, const struct cell_model *model, double rested_v) {
        double low_pct = cell_model_soc_pct(model, rested_v - model->ocv_error_v);
        double high_pct = cell_model_soc_pct(model, rested_v + model->ocv_error_v);

        if (high_pct - low_pct <= DECISIVE_BAND_PCT)
                cell_filter_set(filter, STATE_SOC, cell_model_soc_pct(model, rested_v),
                                soc_method_curve_sigma_pct(model, rested_v));
        else
                cell_filter_clamp(filter, STATE_SOC, low_pct, high_pct);
}

static bool has_rested(const struct soc *soc, const struct soc_input *input) {
        return soc->rested_s >= input->settings->rest_s;
}

static void update_cell(struct cell_filter *filter, const struct filter_step *step, const struct soc *soc,
                        const struct soc_input *input) {
        double voltage_v = step->reading->voltage_v;

        count(filter, step);
        if (has_rested(soc, input) && !isnan(voltage_v))
                correct_from_curve(filter, input->model, voltage_v);
}

void soc_counting_update(struct soc *soc, const struct soc_input *input) {
        /* A reload may have changed the method during a search. */
        filter_bank_stop(&soc->bank);

        bool due = soc_method_sample(soc, input);
        if (!due)
                return;
        soc_method_take_readings(soc, input, update_cell);
        if (has_rested(soc, input))
                soc->rested_s = input->settings->rest_s - RECHECK_S;
}

void soc_counting_set_full(struct soc *soc) {
        double room_pct = INFINITY;

        for (unsigned i = 0; i < soc->cells; i++)
                room_pct = fmin(room_pct, 100 - soc_cell_pct(soc, i));
        for (unsigned i = 0; i < soc->cells; i++) {
                cell_filter_set(&soc->cell[i].filter, STATE_SOC, soc_cell_pct(soc, i) + room_pct,
                                MIN_CURVE_SIGMA_PCT);
                soc->cell[i].pending_ah = 0;
        }
}
