#include "core/estimate/soc_kalman.h"

#include <math.h>

#include "core/estimate/soc_method.h"

/* All set by judgement. */
#define ALIKE_V 0.002            /* how unlike two cells of one pack may read at the same SOC, */
#define ALIKE_SHARE 0.15         /* and this share of the overpotential more */
#define FULL_MARGIN_PCT 3.0      /* a full cell's SOC is reset if it is these points below FULL_CURVE_PCT */
#define FULL_RESET_SIGMA_PCT 1.5 /* and is then this unsure */

static double mean_cell_v(const struct soc *soc, const struct soc_input *input) {
        double mean_v = 0;

        for (unsigned i = 0; i < soc->cells; i++)
                mean_v += soc_method_credible_v(input, i) / soc->cells;
        return mean_v;
}

/* How far a cell may read from the mean under the present load, and still have the same SOC. */
static double find_alike_v(const struct soc *soc, const struct soc_input *input,
                           const struct cell_filter *best) {
        struct cell_reading now = soc_method_peek(soc, input, 0);
        struct filter_step step = filter_step_for(input->model, &now);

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
                double above_v = input->measurement->cell_v[i] - mean_v;
                double proven_v = above_v - clamp(above_v, -alike_v, alike_v);

                if (!isnan(proven_v))
                        cell->above_mean_pct =
                                cell_model_soc_pct(input->model, curve_v + proven_v) - mean_pct;
                cell->filter = *best;
                cell_filter_move(&cell->filter, STATE_SOC, bank->soc_pct + cell->above_mean_pct,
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

        struct filter_step step = filter_step_for(input->model, &mean);

        filter_bank_start(&soc->bank, resting ? mean_pct : NAN, sigma_pct);
        filter_bank_step(&soc->bank, &step);
        /* At rest the curve is the best estimate, until the first whole reading. */
        if (!resting)
                copy_bank_to_cells(soc, input);
}

static void update_bank(struct soc *soc, const struct soc_input *input) {
        struct cell_reading mean = { 0 };

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading own = cell_sampler_take(&soc->cell[i].sampler);

                cell_reading_add(&mean, &own, 1.0 / soc->cells);
        }

        struct filter_step step = filter_step_for(input->model, &mean);

        filter_bank_step(&soc->bank, &step);
        copy_bank_to_cells(soc, input);
}

/* The full-charge reset. A filter that has grown sure of a wrong SOC on the plateau would put the knee down
 * to the model's error, and the margin of its divergence reset is too wide there to stop it. */
static void reset_if_full(struct cell_filter *filter, const struct filter_step *step) {
        double lowest_v = step->reading->voltage_v - step->reading->span_v - step->model->ocv_error_v;
        bool reads_full = lowest_v >= cell_model_ocv_v(step->model, FULL_CURVE_PCT);
        bool estimate_is_low = filter->state[STATE_SOC] < FULL_CURVE_PCT - FULL_MARGIN_PCT;

        if (reads_full && estimate_is_low)
                cell_filter_restart(filter, cell_model_soc_pct(step->model, lowest_v), FULL_RESET_SIGMA_PCT);
}

static void update_cell(struct cell_filter *filter, const struct filter_step *step, const struct soc *soc,
                        const struct soc_input *input) {
        cell_filter_step(filter, step);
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
