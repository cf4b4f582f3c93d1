#include "core/estimate/soc_method.h"

#include <math.h>

#include "core/estimate/soc_cell.h"

/* All set by judgement. */
#define ABSURD_V 0.3             /* this far outside its chemistry's limits, a voltage is not used */
#define RESTORED_MARGIN_SIGMAS 2 /* a restored SOC is dropped if the voltage is this far off, */
#define RESTORED_MARGIN_PCT 3.0  /* even with the SOC moved by its own sigma and these points more */
#define LEARNED_GAIN_SIGMA 0.02  /* the error of gain that a newly learned capacity leaves */
#define LOAD_ERROR_SHARE 0.7     /* of the overpotential, when capacity is learned: ageing changes it too */

/* Keeps the mean current finite before any time has passed. */
#define MIN_PENDING_S 1e-9

bool soc_method_is_resting(const struct soc_input *input) {
        return fabs(input->measurement->current_a) <= input->settings->rest_current_a;
}

double soc_method_credible_v(const struct soc_input *input, unsigned index) {
        double voltage_v = input->measurement->cell_v[index];

        if (voltage_v <= input->model->lowest_trip_v - ABSURD_V)
                return NAN;
        if (voltage_v >= input->model->highest_trip_v + ABSURD_V)
                return NAN;
        return voltage_v;
}

static struct cell_scan scan_of(const struct soc *soc, const struct soc_input *input, unsigned index) {
        double mean_current_a = soc->pending_as / fmax(soc->pending_s, MIN_PENDING_S);

        return (struct cell_scan){
                .moved_pct = 100 * soc->cell[index].pending_ah / soc_cell_capacity_ah(soc, index),
                .mean_current_crate = (mean_current_a + input->balance_a[index]) / soc->capacity_ah,
                /* Balancing pauses while the cells are read. */
                .current_crate = input->measurement->current_a / soc->capacity_ah,
                .voltage_v = soc_method_credible_v(input, index),
        };
}

struct cell_reading soc_method_peek(const struct soc *soc, const struct soc_input *input, unsigned index) {
        struct cell_scan scan = scan_of(soc, input, index);

        return cell_sampler_peek(&soc->cell[index].sampler, soc->temperature_c, &scan);
}

double soc_method_curve_sigma_pct(const struct cell_model *model, double ocv_v) {
        double low_pct = cell_model_soc_pct(model, ocv_v - model->ocv_error_v);
        double high_pct = cell_model_soc_pct(model, ocv_v + model->ocv_error_v);

        return fmax(MIN_CURVE_SIGMA_PCT, (high_pct - low_pct) / 2);
}

void soc_method_start_cell(struct soc *soc, const struct soc_input *input, unsigned index,
                           const struct cell_reading *peeked) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct cell_reading reading = *peeked;

        /* A cell must start somewhere, even if its voltage is absurd. */
        reading.voltage_v = input->measurement->cell_v[index];

        struct filter_step step = filter_step_for(input->model, &reading);
        double ocv_v = reading.voltage_v;

        /* The second pass has the resistance and the shift of the right SOC. */
        for (unsigned pass = 0; pass < 2; pass++) {
                cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v), 0);
                ocv_v = cell_filter_rested(filter, &step).ocv_v;
        }
        cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v),
                         soc_method_curve_sigma_pct(input->model, ocv_v));
        soc->cell[index].pending_ah = 0;
}

static bool is_contradicted(const struct cell_filter *filter, const struct cell_model *model,
                            const struct cell_reading *reading) {
        struct filter_step step = filter_step_for(model, reading);
        struct rested_voltage rested = cell_filter_rested(filter, &step);
        double margin_v =
                model->ocv_error_v + rested.overpotential_v + RESTORED_MARGIN_SIGMAS * rested.error_v;
        double margin_pct = RESTORED_MARGIN_PCT + cell_filter_sigma(filter, STATE_SOC);
        double soc_pct = filter->state[STATE_SOC];
        bool too_low = rested.ocv_v + margin_v < cell_model_ocv_v(model, soc_pct - margin_pct);
        bool too_high = rested.ocv_v - margin_v > cell_model_ocv_v(model, soc_pct + margin_pct);

        return too_low || too_high;
}

bool soc_method_check_restored(struct soc *soc, const struct soc_input *input, unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct cell_reading reading = soc_method_peek(soc, input, index);

        if (!soc_method_is_resting(input))
                cell_filter_assume_polarised(filter, input->measurement->current_a / soc->capacity_ah);
        else if (soc->rested_s < input->settings->rest_s)
                cell_filter_assume_polarised(filter, 0);

        if (!is_contradicted(filter, input->model, &reading))
                return true;
        soc_method_start_cell(soc, input, index, &reading);
        return false;
}

bool soc_method_sample(struct soc *soc, const struct soc_input *input) {
        struct cell_interval interval = cell_interval_of(soc->pending_s, soc->temperature_c);
        bool due = false;

        /* The samplers run in step, so all give the same answer. */
        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_scan scan = scan_of(soc, input, i);

                due = cell_sampler_add(&soc->cell[i].sampler, &interval, &scan);
        }
        return due;
}

static void learn_capacity(struct soc *soc, const struct filter_step *step, unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        /* The update has moved the state, so the model is evaluated again. */
        struct rested_voltage rested = cell_filter_rested(filter, step);

        if (isnan(rested.ocv_v))
                return;

        double ocv_v = rested.ocv_v - rested.learned_v;
        double error_v = step->model->ocv_error_v / 2 + LOAD_ERROR_SHARE * rested.overpotential_v;
        bool changed =
                health_take_voltage(&soc->health, index, step->model, soc->capacity_ah, ocv_v, error_v);

        /* The gain state had been standing in for the capacity's error. */
        if (changed)
                cell_filter_set(filter, STATE_CURRENT_GAIN, 0, LEARNED_GAIN_SIGMA);
}

void soc_method_take_readings(struct soc *soc, const struct soc_input *input, soc_method_update *update) {
        struct cell_reading reading = cell_sampler_take(&soc->cell[0].sampler);
        /* Every reading has the same duration and temperature, so one step serves them all. */
        struct filter_step step = filter_step_for(input->model, &reading);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];

                if (i > 0)
                        reading = cell_sampler_take(&cell->sampler);
                update(&cell->filter, &step, soc, input);
                cell->pending_ah = 0;
                learn_capacity(soc, &step, i);
        }
}
