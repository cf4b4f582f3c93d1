#include "core/soc_cells.h"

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

static struct filter_input input_of(const struct soc *soc, const struct soc_input *input, unsigned index) {
        double voltage_v = input->measurement->cell_v[index], balance_a = input->balance_a[index];
        bool credible = voltage_v > input->model->lowest_trip_v - ABSURD_V &&
                        voltage_v < input->model->highest_trip_v + ABSURD_V;

        return (struct filter_input){
                .moved_pct = 100 * soc->cell[index].pending_ah / soc_cell_capacity_ah(soc, index),
                .mean_current_c =
                        (soc->pending_as / fmax(soc->pending_s, 1e-9) + balance_a) / soc->capacity_ah,
                /* Balancing pauses while the cells are read. */
                .current_c = input->measurement->current_a / soc->capacity_ah,
                .voltage_v = credible ? voltage_v : NAN,
        };
}

/* Half the range of SOC that a rested voltage allows. */
static double band_sigma_pct(const struct cell_model *model, double ocv_v) {
        return fmax(BEST_SIGMA_PCT, (cell_model_soc_pct(model, ocv_v + model->ocv_error_v) -
                                     cell_model_soc_pct(model, ocv_v - model->ocv_error_v)) /
                                            2);
}

static void read_curve(struct soc *soc, const struct soc_input *input, const struct filter_step *step,
                       unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct filter_input own = input_of(soc, input, index);
        double ocv_v = own.voltage_v = input->measurement->cell_v[index];

        /* The second pass has the resistance and the shift of the right SOC. */
        for (unsigned pass = 0; pass < 2; pass++) {
                cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v), 0);
                ocv_v = cell_filter_rested(filter, step, &own).ocv_v;
        }
        cell_filter_init(filter, cell_model_soc_pct(input->model, ocv_v),
                         band_sigma_pct(input->model, ocv_v));
        soc->cell[index].pending_ah = 0;
}

/* One search serves the pack, on its mean cell. A cell differs from that by as much as its voltage proves. */
static void step_search(struct soc *soc, const struct soc_input *input, const struct filter_step *step) {
        struct soc_search *search = &soc->search;
        struct filter_input mean = { .current_c = input->measurement->current_a / soc->capacity_ah };

        for (unsigned i = 0; i < soc->cells; i++) {
                struct filter_input own = input_of(soc, input, i);

                mean.moved_pct += own.moved_pct / soc->cells;
                mean.mean_current_c += own.mean_current_c / soc->cells;
                mean.voltage_v += own.voltage_v / soc->cells;
        }
        soc_search_step(search, step, &mean);

        const struct cell_filter *best = &search->guesses[0].filter;
        double alike_v = ALIKE_V + ALIKE_SHARE * cell_filter_rested(best, step, &mean).overpotential_v;
        double mean_pct = clamp(search->soc_pct, 0, 100), curve_v = cell_model_ocv_v(input->model, mean_pct);

        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];
                double above_v = input->measurement->cell_v[i] - mean.voltage_v;

                above_v -= clamp(above_v, -alike_v, alike_v);
                if (!isnan(above_v))
                        cell->above_mean_pct = cell_model_soc_pct(input->model, curve_v + above_v) - mean_pct;
                cell->filter = *best;
                cell->filter.state[STATE_SOC] = search->soc_pct + cell->above_mean_pct;
                cell->filter.covariance[0] =
                        search->sigma_pct * search->sigma_pct + cell->above_mean_pct * cell->above_mean_pct;
                cell->pending_ah = 0;
        }
        if (search->count == 1)
                search->count = 0;
}

void soc_cells_start(struct soc *soc, const struct soc_input *input) {
        struct filter_step step = filter_step_for(input->model, soc->temperature_c, 0);

        for (unsigned i = 0; i < soc->cells; i++)
                read_curve(soc, input, &step, i);
        if (input->settings->method == SOC_COUNTING || is_resting(input))
                return;
        soc_search_start(&soc->search, input->measurement->current_a / soc->capacity_ah);
        step_search(soc, input, &step);
}

static bool is_contradicted(const struct soc *soc, const struct soc_input *input,
                            const struct filter_step *step, unsigned index) {
        const struct cell_filter *filter = &soc->cell[index].filter;
        struct filter_input own = input_of(soc, input, index);
        struct rested_voltage rested = cell_filter_rested(filter, step, &own);
        double margin_v = input->model->ocv_error_v + rested.overpotential_v +
                          CONTRADICTING_SIGMAS * rested.error_v,
               soc_pct = filter->state[STATE_SOC];
        double margin_pct = CONTRADICTING_PCT + cell_filter_sigma(filter, STATE_SOC);

        return rested.ocv_v + margin_v < cell_model_ocv_v(input->model, soc_pct - margin_pct) ||
               rested.ocv_v - margin_v > cell_model_ocv_v(input->model, soc_pct + margin_pct);
}

bool soc_cells_check_restored(struct soc *soc, const struct soc_input *input) {
        struct filter_step step = filter_step_for(input->model, soc->temperature_c, 0);
        bool resting = is_resting(input), settled = resting && soc->rested_s >= input->settings->rest_s;
        unsigned dropped = 0;

        for (unsigned i = 0; i < soc->cells; i++) {
                if (!settled)
                        cell_filter_unsettle(&soc->cell[i].filter,
                                             resting ? 0 : input->measurement->current_a / soc->capacity_ah);
                if (is_contradicted(soc, input, &step, i)) {
                        read_curve(soc, input, &step, i);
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
                filter->state[STATE_SOC] = clamp(filter->state[STATE_SOC], low_pct, high_pct);
}

static void count(struct cell_filter *filter, const struct filter_step *step,
                  const struct filter_input *own) {
        double sigma_pct = cell_filter_sigma(filter, STATE_SOC) + COUNTING_GAIN_ERROR * fabs(own->moved_pct) +
                           COUNTING_OFFSET_PCT_H * step->elapsed_s / S_PER_H;
        double soc_pct = clamp(filter->state[STATE_SOC] + own->moved_pct, 0, 100);
        struct filter_input unseen = { own->moved_pct, own->mean_current_c, NAN, NAN, 0 };

        /* Health still needs the RC pairs and the hysteresis. */
        cell_filter_step(filter, step, &unseen);
        cell_filter_set(filter, STATE_SOC, soc_pct, fmin(sigma_pct, COUNTING_WORST_SIGMA_PCT));
}

static void learn_capacity(struct soc *soc, const struct filter_step *step, const struct filter_input *own,
                           unsigned index) {
        struct cell_filter *filter = &soc->cell[index].filter;
        struct rested_voltage rested = cell_filter_rested(filter, step, own);
        double error_v = step->model->ocv_error_v / 2 + LOAD_ERROR_SHARE * rested.overpotential_v;

        /* The gain state had been standing in for the capacity's error. */
        if (!isnan(rested.ocv_v) &&
            health_take_voltage(&soc->health, index, step->model, soc->capacity_ah, rested.ocv_v, error_v))
                cell_filter_set(filter, STATE_GAIN, 0, LEARNED_GAIN_SIGMA);
}

void soc_cells_update(struct soc *soc, const struct soc_input *input) {
        struct filter_step step = filter_step_for(input->model, soc->temperature_c, soc->pending_s);
        bool counting = input->settings->method == SOC_COUNTING,
             rested = soc->rested_s >= input->settings->rest_s;

        if (counting)
                soc->search.count = 0;
        if (soc->search.count > 0) {
                step_search(soc, input, &step);
                return;
        }
        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_filter *filter = &soc->cell[i].filter;
                struct filter_input own = input_of(soc, input, i);

                if (counting)
                        count(filter, &step, &own);
                else
                        cell_filter_step(filter, &step, &own);
                if (counting && rested && !isnan(own.voltage_v))
                        correct_count(filter, input->model, own.voltage_v);
                soc->cell[i].pending_ah = 0;
                learn_capacity(soc, &step, &own, i);
        }
        if (counting && rested)
                soc->rested_s = input->settings->rest_s - RECHECK_S;
}

void soc_cells_set_full(struct soc *soc) {
        double room_pct = INFINITY;

        for (unsigned i = 0; i < soc->cells; i++)
                room_pct = fmin(room_pct, 100 - soc_cell_pct(soc, i));
        for (unsigned i = 0; i < soc->cells; i++)
                cell_filter_set(&soc->cell[i].filter, STATE_SOC, soc_cell_pct(soc, i) + room_pct,
                                BEST_SIGMA_PCT);
}
