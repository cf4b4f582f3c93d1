#include "core/estimate/soc_cells.h"

#include <math.h>

/* Counting lets the curve replace the count where it places a cell within a band this wide. */
#define DECISIVE_BAND_PCT 10.0
#define RECHECK_S 60.0
/* What counting assumes of the current sensor, to state its uncertainty. */
#define COUNTING_GAIN_ERROR 0.005
#define COUNTING_OFFSET_PCT_H 0.2
#define COUNTING_WORST_SIGMA_PCT 30.0

#define BEST_SIGMA_PCT 0.5
#define CONTRADICTING_SIGMAS 2.0
#define CONTRADICTING_PCT 3.0
/* How unlike two cells of one pack may read at the same SOC. */
#define ALIKE_V 0.002
#define ALIKE_SHARE 0.15
/* This far outside its chemistry's limits, a voltage says nothing about charge. */
#define ABSURD_V 0.3
#define LEARNED_GAIN_SIGMA 0.02
/* Ageing changes the resistance too, so capacity is read from the quietest moments. */
#define LOAD_ERROR_SHARE 0.7

static bool is_resting(const struct soc_input *input) {
        return fabs(input->measurement->current_a) <= input->settings->rest_current_a;
}

static struct cell_scan scan_of(const struct soc *soc, const struct soc_input *input, unsigned index) {
        double voltage_v = input->measurement->cell_v[index], balance_a = input->balance_a[index];
        bool credible = voltage_v > input->model->lowest_trip_v - ABSURD_V &&
                        voltage_v < input->model->highest_trip_v + ABSURD_V;

        return (struct cell_scan){
                .moved_pct = 100 * soc->cell[index].pending_ah / soc_cell_capacity_ah(soc, index),
                .mean_current_crate =
                        (soc->pending_as / fmax(soc->pending_s, 1e-9) + balance_a) / soc->capacity_ah,
                /* Balancing pauses while the cells are read. */
                .current_crate = input->measurement->current_a / soc->capacity_ah,
                .voltage_v = credible ? voltage_v : NAN,
        };
}

static struct cell_reading peek(const struct soc *soc, const struct soc_input *input, unsigned index) {
        struct cell_scan scan = scan_of(soc, input, index);

        return cell_sampler_peek(&soc->cell[index].sampler, soc->temperature_c, &scan);
}

/* Half the range of SOC that a rested voltage allows. */
static double band_sigma_pct(const struct cell_model *model, double ocv_v) {
        return fmax(BEST_SIGMA_PCT, (cell_model_soc_pct(model, ocv_v + model->ocv_error_v) -
                                     cell_model_soc_pct(model, ocv_v - model->ocv_error_v)) /
                                            2);
}

static void read_curve(struct soc *soc, const struct soc_input *input, unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct cell_reading reading = peek(soc, input, index);
        struct filter_step step = filter_step_for(input->model, &reading);
        double ocv_v = reading.voltage_v = input->measurement->cell_v[index];

        /* The second pass has the resistance and the shift of the right SOC. */
        for (unsigned pass = 0; pass < 2; pass++) {
                cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v), 0);
                ocv_v = cell_filter_rested(filter, &step).ocv_v;
        }
        cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v),
                         band_sigma_pct(input->model, ocv_v));
        soc->cell[index].pending_ah = 0;
}

/* One search serves the pack, on its mean cell. A cell differs from that by as much as its voltage proves. */
static void step_search(struct soc *soc, const struct soc_input *input, const struct cell_reading *mean) {
        struct filter_bank *search = &soc->search;
        struct filter_step step = filter_step_for(input->model, mean);
        double mean_v = 0;

        filter_bank_step(search, &step);
        for (unsigned i = 0; i < soc->cells; i++)
                mean_v += scan_of(soc, input, i).voltage_v / soc->cells;

        const struct cell_filter *best = &search->hypotheses[0].filter;
        struct cell_reading now = peek(soc, input, 0);
        step.reading = &now;

        double alike_v = ALIKE_V + ALIKE_SHARE * cell_filter_rested(best, &step).overpotential_v;
        double mean_pct = clamp(search->soc_pct, 0, 100), curve_v = cell_model_ocv_v(input->model, mean_pct);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];
                double above_v = input->measurement->cell_v[i] - mean_v;

                above_v -= clamp(above_v, -alike_v, alike_v);
                if (!isnan(above_v))
                        cell->above_mean_pct = cell_model_soc_pct(input->model, curve_v + above_v) - mean_pct;
                cell->filter = *best;
                cell_filter_move(&cell->filter, STATE_SOC, search->soc_pct + cell->above_mean_pct,
                                 square(search->sigma_pct) + square(cell->above_mean_pct));
                cell->pending_ah = 0;
        }
}

void soc_cells_start(struct soc *soc, const struct soc_input *input) {
        struct cell_reading mean = { 0 };
        double mean_pct = 0, sigma_pct = 0;

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading own = peek(soc, input, i);

                cell_reading_add(&mean, &own, 1.0 / soc->cells);
                read_curve(soc, input, i);
                mean_pct += soc->cell[i].filter.state[STATE_SOC] / soc->cells;
                sigma_pct += cell_filter_sigma(&soc->cell[i].filter, STATE_SOC) / soc->cells;
        }
        if (input->settings->method == SOC_COUNTING)
                return;
        filter_bank_start(&soc->search, is_resting(input) ? mean_pct : NAN, sigma_pct);
        if (is_resting(input)) {
                /* Until the first whole reading, the curve is the best guess. */
                struct filter_step step = filter_step_for(input->model, &mean);

                filter_bank_step(&soc->search, &step);
        } else
                step_search(soc, input, &mean);
}

static bool is_contradicted(const struct soc *soc, const struct soc_input *input, unsigned index) {
        const struct cell_filter *filter = &soc->cell[index].filter;
        struct cell_reading reading = peek(soc, input, index);
        struct filter_step step = filter_step_for(input->model, &reading);
        struct rested_voltage rested = cell_filter_rested(filter, &step);
        double margin_v = input->model->ocv_error_v + rested.overpotential_v +
                          CONTRADICTING_SIGMAS * rested.error_v,
               soc_pct = filter->state[STATE_SOC];
        double margin_pct = CONTRADICTING_PCT + cell_filter_sigma(filter, STATE_SOC);

        return rested.ocv_v + margin_v < cell_model_ocv_v(input->model, soc_pct - margin_pct) ||
               rested.ocv_v - margin_v > cell_model_ocv_v(input->model, soc_pct + margin_pct);
}

bool soc_cells_check_restored(struct soc *soc, const struct soc_input *input) {
        bool resting = is_resting(input), settled = resting && soc->rested_s >= input->settings->rest_s;
        unsigned dropped = 0;

        for (unsigned i = 0; i < soc->cells; i++) {
                if (!settled)
                        cell_filter_assume_polarised(
                                &soc->cell[i].filter,
                                resting ? 0 : input->measurement->current_a / soc->capacity_ah);
                if (is_contradicted(soc, input, i)) {
                        read_curve(soc, input, i);
                        dropped++;
                }
        }
        if (2 * dropped > soc->cells)
                soc_cells_start(soc, input);
        return dropped == 0;
}

/* On the flat of a LiFePO4 curve the voltage fits half the range, and only bounds the count. */
static void correct_count(struct cell_filter *filter, const struct cell_model *model, double rested_v) {
        double low_pct = cell_model_soc_pct(model, rested_v - model->ocv_error_v);
        double high_pct = cell_model_soc_pct(model, rested_v + model->ocv_error_v);

        if (high_pct - low_pct <= DECISIVE_BAND_PCT)
                cell_filter_set(filter, STATE_SOC, cell_model_soc_pct(model, rested_v),
                                band_sigma_pct(model, rested_v));
        else
                cell_filter_clamp(filter, STATE_SOC, low_pct, high_pct);
}

static void count(struct cell_filter *filter, const struct filter_step *step) {
        double moved_pct = step->reading->moved_pct;
        double sigma_pct = cell_filter_sigma(filter, STATE_SOC) + COUNTING_GAIN_ERROR * fabs(moved_pct) +
                           COUNTING_OFFSET_PCT_H * step->reading->duration_s / S_PER_H;
        double soc_pct = clamp(filter->state[STATE_SOC] + moved_pct, 0, 100);

        /* Health still needs the hysteresis. */
        cell_filter_predict(filter, step);
        cell_filter_set(filter, STATE_SOC, soc_pct, fmin(sigma_pct, COUNTING_WORST_SIGMA_PCT));
}

/* A filter that has grown sure of a wrong SOC on the plateau would put the knee down to the model. */
static void reset_if_full(struct cell_filter *filter, const struct filter_step *step) {
        double least_v = step->reading->voltage_v - step->reading->span_v - step->model->ocv_error_v;

        if (least_v >= cell_model_ocv_v(step->model, FULL_CURVE_PCT) &&
            filter->state[STATE_SOC] < FULL_CURVE_PCT - CONTRADICTING_PCT)
                cell_filter_restart(filter, cell_model_soc_pct(step->model, least_v), CONTRADICTING_PCT / 2);
}

static void learn_capacity(struct soc *soc, const struct filter_step *step, unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct rested_voltage rested = cell_filter_rested(filter, step);
        double error_v = step->model->ocv_error_v / 2 + LOAD_ERROR_SHARE * rested.overpotential_v;

        /* The gain state had been standing in for the capacity's error. */
        if (!isnan(rested.ocv_v) && health_take_voltage(&soc->health, index, step->model, soc->capacity_ah,
                                                        rested.ocv_v - rested.learned_v, error_v))
                cell_filter_set(filter, STATE_CURRENT_GAIN, 0, LEARNED_GAIN_SIGMA);
}

static void read_together(struct soc *soc, const struct soc_input *input) {
        struct cell_reading mean = { 0 };

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_reading own = cell_sampler_take(&soc->cell[i].sampler);

                cell_reading_add(&mean, &own, 1.0 / soc->cells);
        }
        step_search(soc, input, &mean);
}

static void read_each(struct soc *soc, const struct soc_input *input) {
        bool counting = input->settings->method == SOC_COUNTING,
             rested = soc->rested_s >= input->settings->rest_s;
        struct cell_reading reading = cell_sampler_take(&soc->cell[0].sampler);
        struct filter_step step = filter_step_for(input->model, &reading);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_filter *filter = &soc->cell[i].filter;

                if (i > 0)
                        reading = cell_sampler_take(&soc->cell[i].sampler);
                if (counting)
                        count(filter, &step);
                else
                        cell_filter_step(filter, &step);
                if (!counting && input->charged)
                        reset_if_full(filter, &step);
                if (counting && rested && !isnan(reading.voltage_v))
                        correct_count(filter, input->model, reading.voltage_v);
                soc->cell[i].pending_ah = 0;
                learn_capacity(soc, &step, i);
        }
        if (counting && rested)
                soc->rested_s = input->settings->rest_s - RECHECK_S;
}

void soc_cells_update(struct soc *soc, const struct soc_input *input) {
        struct cell_interval interval = cell_interval_of(soc->pending_s, soc->temperature_c);
        bool due = false;

        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_scan scan = scan_of(soc, input, i);

                due = cell_sampler_add(&soc->cell[i].sampler, &interval, &scan);
        }
        if (input->settings->method == SOC_COUNTING)
                soc->search.running = false;
        if (due && soc->search.running)
                read_together(soc, input);
        else if (due)
                read_each(soc, input);
}

void soc_cells_set_full(struct soc *soc) {
        double room_pct = INFINITY;

        for (unsigned i = 0; i < soc->cells; i++)
                room_pct = fmin(room_pct, 100 - soc_cell_pct(soc, i));
        for (unsigned i = 0; i < soc->cells; i++) {
                cell_filter_set(&soc->cell[i].filter, STATE_SOC, soc_cell_pct(soc, i) + room_pct,
                                BEST_SIGMA_PCT);
                soc->cell[i].pending_ah = 0;
        }
}
