#include "core/estimate/soc_kalman.h"

#include <math.h>

#include "core/estimate/soc_cell.h"
#include "core/estimate/soc_method.h"

/* All set by judgement. */
#define ALIKE_V 0.002            /* how unlike two cells of one pack may read at the same SOC, */
#define ALIKE_SHARE 0.15         /* and this share of the overpotential more */
#define FULL_MARGIN_PCT 3.0      /* a full cell's SOC is reset if it is these points below FULL_CURVE_PCT */
#define FULL_RESET_SIGMA_PCT 1.5 /* and is then this unsure */

static double mean_cell_v(const struct soc *soc, const struct soc_input *input) {
        double mean_v = 0;

        for (unsigned i = 0; i < soc->cells; i++)
                mean_v += soc_method_credible_v(soc, input, i) / soc->cells;
        return mean_v;
}

/* How far a cell may read from the mean under the present load, and still have the same SOC. */
static double find_alike_v(const struct soc *soc, const struct soc_input *input,
                           const struct cell_filter *best) {
        struct cell_reading now = soc_method_peek(soc, input, 0);
        struct filter_step step = filter_step_for(input->model, &soc->prior, &now);

        return ALIKE_V + ALIKE_SHARE * cell_filter_rested(best, &step).overpotential_v;
}

/* Each cell takes the bank's result, and differs from it by as much as its voltage proves. */
static void copy_bank_to_cells(struct soc *soc, const struct soc_input *input) {
        const struct filter_bank *bank = &soc->bank;
        const struct cell_filter *best = &bank->hypotheses[0].filter;
        double mean_v = mean_cell_v(soc, input);
        double alike_v = find_alike_v(soc, input, best);
        double mean_pct = clamp(bank->soc_pct, 0, 100);
        double curve_v = cell_model_ocv_v(input->model, mean_pct);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];
                double above_v = soc_method_credible_v(soc, input, i) - mean_v;
                double proven_v = above_v - clamp(above_v, -alike_v, alike_v);

                if (!isnan(proven_v))
                        cell->above_mean_pct =
                                cell_model_soc_pct(input->model, curve_v + proven_v) - mean_pct;
                cell->filter = *best;
                cell_filter_move_soc(&cell->filter, bank->soc_pct + cell->above_mean_pct,
                                     square(bank->sigma_pct) + square(cell->above_mean_pct));
                cell->pending_ah = 0;
        }
}

void soc_kalman_start(struct soc *soc, const struct soc_input *input) {
        bool resting = soc_method_is_resting(input);
        struct cell_reading mean = { 0 };
        double mean_pct = 0, sigma_pct = 0;

        for (unsigned i = 0; i < soc->cells; i++) {
                const struct cell_filter *filter = &soc->cell[i].filter;
                struct cell_reading own = soc_method_peek(soc, input, i);

                cell_reading_add(&mean, &own, 1.0 / soc->cells);
                soc_method_start_cell(soc, input, i, &own);
                mean_pct += filter->state[STATE_SOC] / soc->cells;
                sigma_pct += cell_filter_sigma(filter, STATE_SOC) / soc->cells;
        }

        struct filter_step step = filter_step_for(input->model, &soc->prior, &mean);

        filter_bank_start(&soc->bank, resting ? mean_pct : NAN, sigma_pct);
        filter_bank_step(&soc->bank, &step);
        /* At rest the curve is the best estimate, until the first whole reading. */
        if (!resting)
                copy_bank_to_cells(soc, input);
}

static unsigned nearest_cell(const struct soc *soc, const struct soc_input *input, unsigned index) {
        const double *cell_v = input->measurement->cell_v;
        unsigned nearest = index;
        double nearest_v = INFINITY;

        for (unsigned i = 0; i < soc->cells; i++)
                if (!soc->cell[i].replaced && fabs(cell_v[i] - cell_v[index]) < nearest_v) {
                        nearest_v = fabs(cell_v[i] - cell_v[index]);
                        nearest = i;
                }
        return nearest;
}

/* On a flat curve its neighbours are the best guide, since owners match a new cell to them. */
void soc_kalman_start_cell(struct soc *soc, const struct soc_input *input, unsigned index) {
        const struct cell_model *model = input->model;
        unsigned other = nearest_cell(soc, input, index);
        struct cell_filter *filter = &soc->cell[index].filter;

        if (other == index) {
                struct cell_reading own = soc_method_peek(soc, input, index);

                soc_method_start_cell(soc, input, index, &own);
                return;
        }

        double alike_v = find_alike_v(soc, input, &soc->cell[other].filter);
        double above_v = input->measurement->cell_v[index] - input->measurement->cell_v[other];
        double other_pct = soc_cell_pct(soc, other);
        double ocv_v = cell_model_ocv_v(model, other_pct) + above_v - clamp(above_v, -alike_v, alike_v);
        double band_pct =
                cell_model_soc_pct(model, ocv_v + alike_v) - cell_model_soc_pct(model, ocv_v - alike_v);

        *filter = soc->cell[other].filter;
        soc_method_tell_cell(soc, index, cell_model_soc_pct(model, ocv_v),
                             hypot(soc_cell_sigma_pct(soc, other), band_pct / 2));
        cell_filter_set(filter, STATE_CURRENT_GAIN, 0, soc->prior.gain.wide_sigma);
}

static double least_ocv_v(const struct filter_step *step) {
        return step->reading->voltage_v - step->reading->span_v - step->model->ocv_error_v;
}

/* At the end of a charge: whether the voltage is surely that of a full cell, and the estimate is not. */
static bool has_missed_full(const struct filter_step *step, double soc_pct) {
        bool reads_full = least_ocv_v(step) >= cell_model_ocv_v(step->model, FULL_CURVE_PCT);

        return reads_full && soc_pct < FULL_CURVE_PCT - FULL_MARGIN_PCT;
}

/* A hypothesis on the plateau can explain the knee by an error of the curve, and would never lose. */
static void end_search_at_full(struct soc *soc, const struct soc_input *input) {
        filter_bank_stop(&soc->bank);
        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading own = soc_method_peek(soc, input, i);

                if (isnan(own.voltage_v))
                        continue;
                /* The current has tapered. What the model expects to be left of the charge's polarisation may
                 * be far too much, and would put a cell just below the knee at the other end of the plateau.
                 */
                double ocv_v = own.voltage_v - input->model->ocv_error_v;
                double sigma_pct =
                        fmax(soc_method_curve_sigma_pct(input->model, ocv_v), FULL_RESET_SIGMA_PCT);

                cell_filter_init(&soc->cell[i].filter, &soc->prior, cell_model_soc_pct(input->model, ocv_v),
                                 sigma_pct);
                soc->cell[i].pending_ah = 0;
        }
}

static void update_bank(struct soc *soc, const struct soc_input *input) {
        struct cell_reading mean = { 0 };

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading own = cell_sampler_take(&soc->cell[i].sampler);

                cell_reading_add(&mean, &own, 1.0 / soc->cells);
        }

        struct filter_step step = filter_step_for(input->model, &soc->prior, &mean);

        filter_bank_step(&soc->bank, &step);
        copy_bank_to_cells(soc, input);
        if (input->charged && has_missed_full(&step, soc->bank.soc_pct))
                end_search_at_full(soc, input);
}

/* The full-charge reset. A filter that has grown sure of a wrong SOC on the plateau would put the knee down
 * to the model's error, and the margin of its divergence reset is too wide there to stop it. */
static void reset_if_full(struct cell_filter *filter, const struct filter_step *step) {
        if (has_missed_full(step, cell_filter_soc_pct(filter)))
                cell_filter_correct(filter, step->prior, cell_model_soc_pct(step->model, least_ocv_v(step)),
                                    FULL_RESET_SIGMA_PCT);
}

static void update_cell(struct cell_filter *filter, const struct filter_step *step, const struct soc *soc,
                        const struct soc_input *input) {
        cell_filter_step(filter, step);
        if (soc_method_was_isolated(soc, step->reading))
                cell_filter_take_offset(filter, step->prior, 100 * step->reading->load.current_crate);
        if (input->charged)
                reset_if_full(filter, step);
}

void soc_kalman_update(struct soc *soc, const struct soc_input *input) {
        bool due = soc_method_sample(soc, input);

        if (!due)
                return;
        if (soc->bank.running)
                update_bank(soc, input);
        else
                soc_method_take_readings(soc, input, update_cell);
}
