#include "core/estimate/soc_method.h"

#include <math.h>

#include "core/estimate/soc_cell.h"
#include "core/estimate/tuning.h"

/* All set by judgement. */
#define ABSURD_V 0.3          /* this far above its chemistry's limit, a voltage is not used, */
#define MIN_CREDIBLE_V 0.5    /* nor is one under this, which is what a lost input reads */
#define ISOLATED_SETTLE_S 2.0 /* a sensor's mean may still hold current this long after the switches open */
#define RESTORED_MARGIN_SIGMAS 2    /* a restored SOC is dropped if the voltage is this far off, */
#define RESTORED_MARGIN_PCT 3.0     /* even with the SOC moved by its own sigma and these points more */
#define LEARNED_GAIN_SIGMAS 2.5     /* a new capacity leaves this many of its sd as an error of gain, */
#define MIN_LEARNED_GAIN_SIGMA 0.02 /* and at least this */
#define OTHER_CAPACITY_SHARE 0.15   /* a larger change means that the SOC has been wrong too, */
#define USUAL_SWING_PCT 30.0        /* by its share of about this */
#define MAX_CURVE_DOUBT 4.0         /* so that a very wrong capacity is still found */
#define FLOOR_MARGIN_PCT 2.0        /* how far the knee at empty may be from that of a fitted model */
#define NEW_CAPACITY_SHARE 0.01     /* a smaller change of the capacity is not new */
#define LOAD_ERROR_SHARE 0.7 /* of the overpotential, when capacity is learned: ageing changes it too */

/* Keeps the mean current finite before any time has passed. */
#define MIN_PENDING_S 1e-9

bool soc_method_is_resting(const struct soc_input *input) {
        return fabs(input->measurement->current_a) <= input->settings->rest_current_a;
}

bool soc_method_was_isolated(const struct soc *soc, const struct cell_reading *reading) {
        return soc->isolated_s >= reading->duration_s + ISOLATED_SETTLE_S && !isnan(reading->voltage_v);
}

double soc_method_credible_v(const struct soc *soc, const struct soc_input *input, unsigned index) {
        double voltage_v = input->measurement->cell_v[index];
        double excess_ohm = resistance_excess_ohm(&soc->health.resistance, index);

        if (input->voltages_in_doubt || voltage_v <= MIN_CREDIBLE_V)
                return NAN;
        if (voltage_v >= input->model->highest_trip_v + ABSURD_V)
                return NAN;
        return voltage_v - excess_ohm * input->measurement->current_a;
}

static struct cell_scan scan_of(const struct soc *soc, const struct soc_input *input, unsigned index) {
        double mean_current_a = soc->pending_as / fmax(soc->pending_s, MIN_PENDING_S);

        return (struct cell_scan){
                .moved_pct = 100 * soc->cell[index].pending_ah / soc_cell_capacity_ah(soc, index),
                .mean_current_crate = (mean_current_a + input->balance_a[index]) / soc->capacity_ah,
                /* Balancing pauses while the cells are read. */
                .current_crate = input->measurement->current_a / soc->capacity_ah,
                .voltage_v = soc_method_credible_v(soc, input, index),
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
        if (isnan(reading.voltage_v))
                reading.voltage_v = input->measurement->cell_v[index];

        struct filter_step step = filter_step_for(input->model, &soc->prior, &reading);
        double ocv_v = reading.voltage_v;

        /* The second pass has the resistance and the shift of the right SOC. */
        for (unsigned pass = 0; pass < 2; pass++) {
                cell_filter_init(filter, &soc->prior, cell_model_soc_pct(input->model, ocv_v), 0);
                ocv_v = cell_filter_rested(filter, &step).ocv_v;
        }
        cell_filter_init(filter, &soc->prior, cell_model_soc_pct(input->model, ocv_v),
                         soc_method_curve_sigma_pct(input->model, ocv_v));
        soc->cell[index].pending_ah = 0;
}

void soc_method_tell_cell(struct soc *soc, unsigned index, double soc_pct, double sigma_pct) {
        struct soc_cell *cell = &soc->cell[index];

        cell_filter_restart(&cell->filter, &soc->prior, soc_pct, sigma_pct);
        cell_sampler_drop_voltages(&cell->sampler);
        cell->pending_ah = 0;
}

static bool is_contradicted(const struct cell_filter *filter, const struct filter_step *step) {
        const struct cell_model *model = step->model;
        struct rested_voltage rested = cell_filter_rested(filter, step);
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

        struct filter_step step = filter_step_for(input->model, &soc->prior, &reading);
        if (!is_contradicted(filter, &step))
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

/* The filter had been making up for the capacity's error: with its gain, or for a large one with its curve.
 */
static void follow_capacity(struct soc *soc, unsigned index, double change_share) {
        struct cell_filter *filter = &soc->cell[index].filter;

        if (change_share > OTHER_CAPACITY_SHARE) {
                double sigma_pct =
                        hypot(soc_cell_sigma_pct(soc, index), USUAL_SWING_PCT * fmin(change_share, 1));

                cell_filter_restart(filter, &soc->prior, cell_filter_soc_pct(filter), sigma_pct);
        }
        if (change_share > NEW_CAPACITY_SHARE) {
                const struct capacity_estimator *learned = &soc->health.capacity[index];
                double sigma = LEARNED_GAIN_SIGMAS * learned->sigma_ah / learned->capacity_ah;

                cell_filter_set(filter, STATE_CURRENT_GAIN, 0,
                                clamp(sigma, MIN_LEARNED_GAIN_SIGMA, MAX_GAIN_SIGMA));
        }
}

/* Makes of cell differ most in how they empty. */
static double soc_floor_from(const struct cell_model *model, double lowest_v) {
        double margin_pct = FLOOR_MARGIN_PCT + CURVE_SHIFT_PCT_PER_SPREAD_V * model->spread_v;

        return fmax(cell_model_soc_pct(model, lowest_v) - margin_pct, 0);
}

/* What the voltage says by itself, without the count. */
static void take_rested_voltage(struct soc *soc, const struct filter_step *step, unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        /* The update has moved the state, so the model is evaluated again. */
        struct rested_voltage rested = cell_filter_rested(filter, step);

        if (isnan(rested.ocv_v))
                return;

        double ocv_v = rested.ocv_v - rested.learned_v;
        double error_v = step->model->ocv_error_v / 2 + LOAD_ERROR_SHARE * rested.overpotential_v;
        /* A voltage on the cell's own plateau may fall on a slope of the model's curve. */
        double flatness =
                curve_error_flatness(step->model, filter->state + STATE_CURVE, filter->state[STATE_SOC],
                                     cell_model_soc_pct(step->model, ocv_v));
        struct rested_reading reading = { .ocv_v = ocv_v,
                                          .error_v = flatness * error_v,
                                          .doubt = fmin(square(filter->curve_scale), MAX_CURVE_DOUBT) };
        double before_ah = soc_cell_capacity_ah(soc, index);

        soc->cell[index].floor_pct = soc_floor_from(step->model, rested.ocv_v - error_v);
        health_take_voltage(&soc->health, index, step->model, soc->capacity_ah, &reading);
        follow_capacity(soc, index, fabs(soc_cell_capacity_ah(soc, index) / before_ah - 1));
}

void soc_method_take_readings(struct soc *soc, const struct soc_input *input, soc_method_update *update) {
        struct cell_reading reading = cell_sampler_take(&soc->cell[0].sampler);
        /* Every reading has the same duration and temperature, so one step serves them all. */
        struct filter_step step = filter_step_for(input->model, &soc->prior, &reading);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];

                if (i > 0)
                        reading = cell_sampler_take(&cell->sampler);
                update(&cell->filter, &step, soc, input);
                cell->pending_ah = 0;
                take_rested_voltage(soc, &step, i);
        }

        /* It changes slowly, so the cells take turns. */
        if (++soc->turn >= soc->cells)
                soc->turn = 0;

        struct soc_cell *next = &soc->cell[soc->turn];
        next->misfit_pct = cell_filter_misfit_pct(&next->filter, input->model);
}
