#include "core/estimate/soc.h"

#include <math.h>
#include <stddef.h>

#include "core/estimate/soc_cells.h"

/* Charge is counted every scan, but readings gain nothing from more samples than this. */
#define SAMPLE_INTERVAL_S 0.999
#define RESTORED_SIGMA_PCT 0.3
#define RESTORED_HYSTERESIS_SIGMA 0.3
/* A bmsd that is not running sees neither self-discharge nor a small load. */
#define UNWATCHED_PCT_H 0.05
#define MAX_UNWATCHED_PCT 10.0
/* The reference that a model is fitted to is itself no better than this. */
#define SIGMA_FLOOR_PCT 0.3

/* A finished charge or an undervoltage trip is taken for full or empty only this near to them. */
#define NEAR_END_PCT 5.0

/* The shown SOC closes a gap of one sigma in about this time, and a gap that is less sure more slowly. */
#define CATCH_UP_S 120.0
#define FASTEST_PCT_S 0.15
#define AT_END_PCT_S 0.02
#define MEAN_CURRENT_S 120.0

const char *soc_method_name(unsigned method) {
        static const char *const names[] = { "kalman", "counting" };

        return method < COUNT_OF(names) ? names[method] : NULL;
}

void soc_init(struct soc *soc, unsigned cells, double capacity_ah) {
        soc->cells = cells;
        soc->capacity_ah = capacity_ah;
        soc->known = soc->restored = soc->full = false;
        soc->shown_pct = soc->sigma_pct = soc->out_ah = soc->in_ah = NAN;
        soc->rested_s = soc->pending_s = soc->pending_as = soc->mean_current_a = 0;
        soc->temperature_c = REFERENCE_C;
        soc->direction = 0;
        soc->search.running = false;
        for (unsigned i = 0; i < cells; i++)
                soc->cell[i] = (struct soc_cell){ 0 };
}

/* Finds the two cells that limit the pack, and returns its SOC. */
static double find_pack_soc(struct soc *soc) {
        unsigned emptiest = 0, fullest = 0;

        soc->out_ah = soc->in_ah = INFINITY;
        for (unsigned i = 0; i < soc->cells; i++) {
                double capacity_ah = soc_cell_capacity_ah(soc, i),
                       held_ah = soc_cell_pct(soc, i) / 100 * capacity_ah;

                if (held_ah < soc->out_ah) {
                        soc->out_ah = held_ah;
                        emptiest = i;
                }
                if (capacity_ah - held_ah < soc->in_ah) {
                        soc->in_ah = capacity_ah - held_ah;
                        fullest = i;
                }
        }

        double share = soc->out_ah > 0 ? soc->out_ah / (soc->out_ah + soc->in_ah) : 0;
        soc->sigma_pct =
                share * soc_cell_sigma_pct(soc, fullest) + (1 - share) * soc_cell_sigma_pct(soc, emptiest);
        return 100 * share;
}

void soc_restore(struct soc *soc, const double *cell_pct, const struct cell_memory *memory, double shown_pct,
                 double rested_s) {
        soc->known = soc->restored = true;
        soc->rested_s = rested_s;
        for (unsigned i = 0; i < soc->cells; i++) {
                struct cell_filter *filter = &soc->cell[i].filter;

                cell_filter_init(filter, cell_pct[i], fmax(memory[i].sigma_pct, RESTORED_SIGMA_PCT));
                if (memory[i].sigma_pct == 0)
                        continue;
                cell_filter_set(filter, STATE_CURRENT_OFFSET, memory[i].offset_pct_h,
                                memory[i].offset_sigma_pct_h);
                cell_filter_set(filter, STATE_HYSTERESIS, memory[i].hysteresis, RESTORED_HYSTERESIS_SIGMA);
        }
        soc_inflate_variance(soc, fmin(UNWATCHED_PCT_H * rested_s / S_PER_H, MAX_UNWATCHED_PCT));

        double pack_pct = find_pack_soc(soc);
        soc->shown_pct = isnan(shown_pct) ? pack_pct : shown_pct;
        soc->full = shown_pct >= 100;
}

struct cell_memory soc_remember_cell(const struct soc *soc, unsigned index) {
        const struct cell_filter *filter = &soc->cell[index].filter;

        return (struct cell_memory){ .sigma_pct = (float) cell_filter_sigma(filter, STATE_SOC),
                                     .offset_pct_h = (float) filter->state[STATE_CURRENT_OFFSET],
                                     .offset_sigma_pct_h =
                                             (float) cell_filter_sigma(filter, STATE_CURRENT_OFFSET),
                                     .hysteresis = (float) filter->state[STATE_HYSTERESIS] };
}

void soc_inflate_variance(struct soc *soc, double unseen_pct) {
        for (unsigned i = 0; i < soc->cells; i++)
                cell_filter_add_variance(&soc->cell[i].filter, STATE_SOC, square(unseen_pct));
        filter_bank_inflate_variance(&soc->search, unseen_pct);
}

static void note_conditions(struct soc *soc, const struct soc_input *input) {
        const struct measurement *measurement = input->measurement;
        struct extremes sensors = extremes_of(measurement->temperature_c, measurement->sensors);
        double current_a = measurement->current_a, rest_a = input->settings->rest_current_a;
        int direction = (current_a > rest_a) - (current_a < -rest_a);

        soc->capacity_ah = input->capacity_ah;
        if (!isnan(sensors.lowest))
                soc->temperature_c = (sensors.lowest + sensors.highest) / 2;
        if (isnan(current_a))
                return;
        soc->rested_s = direction == 0 ? soc->rested_s + input->elapsed_s : 0;
        soc->mean_current_a += (current_a - soc->mean_current_a) *
                               (direction == soc->direction ? fmin(input->elapsed_s / MEAN_CURRENT_S, 1) : 1);
        soc->direction = direction;
}

static void recognise_full(struct soc *soc, const struct soc_input *input, double highest_v) {
        if (!soc->full && input->charged && highest_v >= cell_model_ocv_v(input->model, FULL_CURVE_PCT)) {
                soc->full = true;
                /* The filters have been reading the same voltage all along. */
                if (input->settings->method == SOC_COUNTING)
                        soc_cells_set_full(soc);
        }
}

static void show(struct soc *soc, const struct soc_input *input) {
        double target_pct = find_pack_soc(soc),
               usable_ah = fmax(soc->out_ah + soc->in_ah, soc->capacity_ah / 10);
        double offset_pct = soc->cell[0].filter.state[STATE_CURRENT_OFFSET] * input->elapsed_s / S_PER_H;
        bool empty = input->drained && target_pct < NEAR_END_PCT && soc->direction <= 0;

        /* A sensor's offset can look like a small discharge, but only until it has been learned. */
        if (target_pct < 100 - NEAR_END_PCT ||
            soc->mean_current_a - soc->cell[0].filter.state[STATE_CURRENT_OFFSET] / 100 * soc->capacity_ah <
                    -input->settings->rest_current_a)
                soc->full = false;
        if (soc->full || empty)
                target_pct = soc->full ? 100 : 0;
        else
                soc->shown_pct += 100 * input->moved_ah / usable_ah - offset_pct;

        double gap_pct = target_pct - soc->shown_pct, sigmas = gap_pct / soc->sigma_pct;
        double rate_pct_s =
                fabs(gap_pct) * sigmas * sigmas / CATCH_UP_S + (soc->full || empty ? AT_END_PCT_S : 0);
        double most_pct = fmin(rate_pct_s, FASTEST_PCT_S) * input->elapsed_s;

        soc->shown_pct =
                clamp(fabs(gap_pct) <= most_pct ? target_pct : soc->shown_pct + copysign(most_pct, gap_pct),
                      0, 100);
        soc->sigma_pct = hypot(soc->sigma_pct, target_pct - soc->shown_pct);
}

void soc_step(struct soc *soc, const struct soc_input *input) {
        const struct measurement *measurement = input->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        bool complete = cells.complete && !isnan(measurement->current_a), fresh = false;

        note_conditions(soc, input);
        health_step(&soc->health, input->model, input->capacity_ah, measurement, input->balance_a,
                    input->moved_ah, input->elapsed_s);
        if (!soc->known && !complete)
                return;
        for (unsigned i = 0; i < soc->cells; i++)
                soc->cell[i].pending_ah += input->moved_ah + input->balance_a[i] * input->elapsed_s / S_PER_H;
        if (!soc->known) {
                soc_cells_start(soc, input);
                soc->known = fresh = true;
        } else if (soc->restored && complete) {
                fresh = !soc_cells_check_restored(soc, input);
                soc->restored = false;
        }
        if (fresh) {
                soc->shown_pct = find_pack_soc(soc);
                soc->full = false;
                return;
        }

        soc->pending_s += input->elapsed_s;
        if (!isnan(measurement->current_a))
                soc->pending_as += measurement->current_a * input->elapsed_s;
        if (soc->pending_s >= SAMPLE_INTERVAL_S && !soc->restored) {
                soc_cells_update(soc, input);
                soc->pending_s = soc->pending_as = 0;
        }
        recognise_full(soc, input, cells.highest);
        show(soc, input);
}

double soc_pack_pct(const struct soc *soc, unsigned cells) {
        return soc->known && cells == soc->cells ? soc->shown_pct : NAN;
}

double soc_pack_sigma_pct(const struct soc *soc) {
        return soc->sigma_pct;
}

double soc_time_to_empty_s(const struct soc *soc) {
        double out_ah = soc->shown_pct / 100 * (soc->out_ah + soc->in_ah);

        return soc->direction < 0 ? S_PER_H * out_ah / -soc->mean_current_a : NAN;
}

double soc_time_to_full_s(const struct soc *soc) {
        double in_ah = (1 - soc->shown_pct / 100) * (soc->out_ah + soc->in_ah);

        return soc->direction > 0 ? S_PER_H * in_ah / soc->mean_current_a : NAN;
}

double soc_cell_pct(const struct soc *soc, unsigned index) {
        const struct soc_cell *cell = &soc->cell[index];
        double pending_pct = 100 * cell->pending_ah / soc_cell_capacity_ah(soc, index);

        return soc->known ? clamp(cell->filter.state[STATE_SOC] + pending_pct, 0, 100) : NAN;
}

double soc_cell_sigma_pct(const struct soc *soc, unsigned index) {
        double variance = cell_filter_variance(&soc->cell[index].filter, STATE_SOC);

        return soc->known ? sqrt(variance + SIGMA_FLOOR_PCT * SIGMA_FLOOR_PCT) : NAN;
}

double soc_cell_capacity_ah(const struct soc *soc, unsigned index) {
        double learned_ah = health_capacity_ah(&soc->health, index);

        return isnan(learned_ah) ? soc->capacity_ah : learned_ah;
}
