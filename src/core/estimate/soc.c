#include "core/estimate/soc.h"

#include <math.h>
#include <stddef.h>

#include "core/estimate/soc_counting.h"
#include "core/estimate/soc_kalman.h"
#include "core/estimate/soc_method.h"
#include "core/estimate/soc_undo.h"

/* All set by judgement. Each _PCT is in points of SOC. */
#define SAMPLE_INTERVAL_S 0.999 /* readings gain nothing from more samples; charge is counted every scan */
#define MEAN_CURRENT_S 120.0    /* the time constant of the current behind the time left */
#define NEAR_END_PCT 5.0        /* a finished charge or a trip means full or empty only this near to them */
#define TOLD_SIGMA_PCT 1.0      /* of an SOC that the owner gives */
#define MIN_CREDIBLE_USABLE_SHARE 0.5 /* cells that are further apart than this are more likely misjudged */

/* After a restart. */
#define RESTORED_SIGMA_PCT 0.3        /* the floor of a restored SOC's standard deviation */
#define RESTORED_HYSTERESIS_SIGMA 0.3 /* that of the restored hysteresis, which runs from -1 to 1 */
#define RESTORED_OFFSET_SHARE 0.2     /* the floor of the restored offset's, as a share of it */
#define UNWATCHED_PCT_H 0.05          /* the self-discharge or small load that a stopped bmsd cannot see */
#define MAX_UNWATCHED_PCT 10.0        /* and the most that this adds up to */

/* The slew limit of the shown SOC. */
#define CATCH_UP_S 120.0    /* a gap of one sigma closes in about this time, and a smaller one more slowly */
#define MAX_SLEW_PCT_S 0.15 /* the fastest that any gap closes */
#define END_SLEW_PCT_S 0.02 /* added at full and empty, so that they are reached */
#define MIN_USABLE_DIVISOR 10 /* charge moves it as if at least a tenth of the capacity were usable */

const char *soc_method_name(unsigned method) {
        static const char *const names[] = { "kalman", "counting" };

        return method < COUNT_OF(names) ? names[method] : NULL;
}

void soc_init(struct soc *soc, unsigned cells, double capacity_ah) {
        soc->cells = cells;
        soc->capacity_ah = capacity_ah;
        soc->known = soc->restored = soc->full = soc->was_in_doubt = false;
        soc->turn = 0;
        soc->sensor_pct_h = NAN;
        soc_undo_forget(soc);
        soc->shown_pct = soc->sigma_pct = soc->out_ah = soc->in_ah = NAN;
        soc->rested_s = soc->isolated_s = soc->pending_s = soc->pending_as = soc->mean_current_a = 0;
        soc->temperature_c = REFERENCE_C;
        soc->direction = 0;
        filter_bank_stop(&soc->bank);
        for (unsigned i = 0; i < cells; i++)
                soc->cell[i] = (struct soc_cell){ 0 };
}

/* Finds the two cells that limit the pack, sets out_ah, in_ah and sigma_pct, and returns its SOC. */
static double find_pack_soc(struct soc *soc) {
        unsigned emptiest = 0, fullest = 0;

        soc->out_ah = soc->in_ah = INFINITY;
        for (unsigned i = 0; i < soc->cells; i++) {
                double capacity_ah = soc_cell_capacity_ah(soc, i);
                double held_ah = soc_cell_pct(soc, i) / 100 * capacity_ah;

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

                cell_filter_set(filter, STATE_SOC, cell_pct[i],
                                fmax(memory[i].sigma_pct, RESTORED_SIGMA_PCT));
                if (memory[i].sigma_pct == 0)
                        continue;
                cell_filter_set(filter, STATE_CURRENT_OFFSET, memory[i].offset_pct_h,
                                fmax(memory[i].offset_sigma_pct_h,
                                     RESTORED_OFFSET_SHARE * fabsf(memory[i].offset_pct_h)));
                cell_filter_set(filter, STATE_HYSTERESIS, memory[i].hysteresis, RESTORED_HYSTERESIS_SIGMA);
        }
        soc_inflate_variance(soc, fmin(UNWATCHED_PCT_H * rested_s / S_PER_H, MAX_UNWATCHED_PCT));

        double pack_pct = find_pack_soc(soc);
        soc->shown_pct = isnan(shown_pct) ? pack_pct : shown_pct;
        soc->full = shown_pct >= 100;
}

void soc_trust_restored(struct soc *soc) {
        soc->restored = false;
}

struct cell_memory soc_remember_cell(const struct soc *soc, unsigned index) {
        const struct cell_filter *filter = &soc->cell[index].filter;

        return (struct cell_memory){ .sigma_pct = (float) fmax(cell_filter_soc_sigma_pct(filter),
                                                               cell_filter_sigma_floor_pct(filter)),
                                     .offset_pct_h = (float) filter->state[STATE_CURRENT_OFFSET],
                                     .offset_sigma_pct_h =
                                             (float) cell_filter_sigma(filter, STATE_CURRENT_OFFSET),
                                     .hysteresis = (float) filter->state[STATE_HYSTERESIS] };
}

void soc_inflate_variance(struct soc *soc, double unseen_pct) {
        for (unsigned i = 0; i < soc->cells; i++)
                cell_filter_add_variance(&soc->cell[i].filter, STATE_SOC, square(unseen_pct));
        filter_bank_inflate_variance(&soc->bank, unseen_pct);
}

static int direction_of(double current_a, double rest_a) {
        if (current_a > rest_a)
                return 1;
        if (current_a < -rest_a)
                return -1;
        return 0;
}

static void note_conditions(struct soc *soc, const struct soc_input *input) {
        const struct measurement *measurement = input->measurement;
        struct extremes sensors = measurement_temperatures(measurement, ROLE_CELL);
        double current_a = measurement->current_a;

        soc->capacity_ah = input->capacity_ah;
        if (!isnan(sensors.lowest))
                soc->temperature_c = (sensors.lowest + sensors.highest) / 2;
        soc->isolated_s = input->isolated ? soc->isolated_s + input->elapsed_s : 0;
        if (isnan(current_a))
                return;

        int direction = direction_of(current_a, input->settings->rest_current_a);
        if (direction == 0)
                soc->rested_s += input->elapsed_s;
        else
                soc->rested_s = 0;

        /* The mean starts again whenever the direction changes. */
        double weight = 1;
        if (direction == soc->direction)
                weight = fmin(input->elapsed_s / MEAN_CURRENT_S, 1);
        soc->mean_current_a += (current_a - soc->mean_current_a) * weight;
        soc->direction = direction;
}

static bool is_counting(const struct soc_input *input) {
        return input->settings->method == SOC_COUNTING;
}

static void start_cells(struct soc *soc, const struct soc_input *input) {
        if (is_counting(input))
                soc_counting_start(soc, input);
        else
                soc_kalman_start(soc, input);
        soc->known = true;
}

/* For when the cells' SOC has been replaced, and what was shown before means nothing. */
static void show_at_once(struct soc *soc) {
        soc->shown_pct = find_pack_soc(soc);
        soc->full = false;
        soc_undo_forget(soc);
}

/* The cells keep their differences, unless those leave next to nothing to use. */
bool soc_set_pct(struct soc *soc, double soc_pct) {
        if (!soc->known || soc->restored)
                return false;
        find_pack_soc(soc);

        double usable_ah = soc->out_ah + soc->in_ah;
        double added_ah = soc_pct / 100 * usable_ah - soc->out_ah;
        bool differences_hold = usable_ah >= MIN_CREDIBLE_USABLE_SHARE * soc->capacity_ah;

        filter_bank_stop(&soc->bank);
        for (unsigned i = 0; i < soc->cells; i++) {
                double shifted_pct = soc_cell_pct(soc, i) + 100 * added_ah / soc_cell_capacity_ah(soc, i);

                soc_method_tell_cell(soc, i, differences_hold ? shifted_pct : soc_pct, TOLD_SIGMA_PCT);
        }
        show_at_once(soc);
        return true;
}

void soc_reset_cell(struct soc *soc, unsigned index) {
        health_forget_cell(&soc->health, soc->cells, index);
        soc_undo_forget(soc);
        soc->cell[index].replaced = true;
}

enum wear_change soc_change_capacity(struct soc *soc, double old_ah, double capacity_ah) {
        if (capacity_ah != old_ah)
                soc_forget_sensor(soc);
        return health_change_pack(&soc->health, soc->cells, old_ah, soc->cells, capacity_ah);
}

void soc_forget_sensor(struct soc *soc) {
        if (isnan(soc->sensor_pct_h))
                return;
        for (unsigned i = 0; i < soc->cells; i++)
                cell_filter_forget_count_errors(&soc->cell[i].filter, &soc->prior);
        soc_undo_forget(soc);
}

static void start_replaced_cells(struct soc *soc, const struct soc_input *input) {
        for (unsigned i = 0; i < soc->cells; i++) {
                if (!soc->cell[i].replaced)
                        continue;
                soc_kalman_start_cell(soc, input, i);
                soc->cell[i].replaced = false;
                show_at_once(soc);
        }
}

/* Holds the restored SOC against the first complete scan. Returns whether every cell kept its own. */
static bool check_restored(struct soc *soc, const struct soc_input *input) {
        unsigned dropped = 0;

        soc->restored = false;
        for (unsigned i = 0; i < soc->cells; i++)
                if (!soc_method_check_restored(soc, input, i))
                        dropped++;
        /* When most cells were wrong, the rest are not to be trusted either. */
        if (2 * dropped > soc->cells)
                start_cells(soc, input);
        return dropped == 0;
}

static void update_cells(struct soc *soc, const struct soc_input *input) {
        soc->pending_s += input->elapsed_s;
        if (!isnan(input->measurement->current_a))
                soc->pending_as += input->measurement->current_a * input->elapsed_s;
        if (soc->restored)
                return;
        if (soc->pending_s >= SAMPLE_INTERVAL_S) {
                if (is_counting(input))
                        soc_counting_update(soc, input);
                else
                        soc_kalman_update(soc, input);
                soc->pending_s = soc->pending_as = 0;
        }
}

static void recognise_full(struct soc *soc, const struct soc_input *input, double highest_v) {
        if (soc->full || !input->charged || input->voltages_in_doubt)
                return;
        if (highest_v >= cell_model_ocv_v(input->model, FULL_CURVE_PCT)) {
                soc->full = true;
                /* The filters have been reading the same voltage all along. */
                if (is_counting(input))
                        soc_counting_set_full(soc);
        }
}

/* One sensor serves every cell, so the first cell's estimate of its offset stands for all. */
static double sensor_offset_pct_h(const struct soc *soc) {
        return cell_filter_offset_pct_h(&soc->cell[0].filter);
}

static bool has_left_full(const struct soc *soc, const struct soc_input *input, double pack_pct) {
        /* A sensor's offset can look like a small discharge, but only until it has been learned. */
        double current_a = soc->mean_current_a - sensor_offset_pct_h(soc) / 100 * soc->capacity_ah;

        if (pack_pct < 100 - NEAR_END_PCT)
                return true;
        return current_a < -input->settings->rest_current_a;
}

static bool is_empty(const struct soc *soc, const struct soc_input *input, double pack_pct) {
        if (!input->drained || soc->direction > 0)
                return false;
        return pack_pct < NEAR_END_PCT;
}

/* Counted charge moves the shown SOC at once. */
static void count_shown(struct soc *soc, const struct soc_input *input) {
        double usable_ah = fmax(soc->out_ah + soc->in_ah, soc->capacity_ah / MIN_USABLE_DIVISOR);
        double offset_pct = sensor_offset_pct_h(soc) * input->elapsed_s / S_PER_H;

        soc->shown_pct += 100 * input->moved_ah / usable_ah - offset_pct;
}

/* Corrections reach it gradually. What is still to come counts as uncertainty. */
static void slew_shown(struct soc *soc, double target_pct, double added_pct_s, double elapsed_s) {
        double gap_pct = target_pct - soc->shown_pct;
        double sigmas = gap_pct / soc->sigma_pct;
        double rate_pct_s = fabs(gap_pct) * sigmas * sigmas / CATCH_UP_S + added_pct_s;
        double max_step_pct = fmin(rate_pct_s, MAX_SLEW_PCT_S) * elapsed_s;

        if (fabs(gap_pct) <= max_step_pct)
                soc->shown_pct = target_pct;
        else
                soc->shown_pct += copysign(max_step_pct, gap_pct);
        soc->shown_pct = clamp(soc->shown_pct, 0, 100);
        soc->sigma_pct = hypot(soc->sigma_pct, target_pct - soc->shown_pct);
}

static void update_shown(struct soc *soc, const struct soc_input *input) {
        double pack_pct = find_pack_soc(soc);

        if (has_left_full(soc, input, pack_pct))
                soc->full = false;
        if (soc->full) {
                slew_shown(soc, 100, END_SLEW_PCT_S, input->elapsed_s);
        } else if (is_empty(soc, input, pack_pct)) {
                slew_shown(soc, 0, END_SLEW_PCT_S, input->elapsed_s);
        } else {
                count_shown(soc, input);
                slew_shown(soc, pack_pct, 0, input->elapsed_s);
        }
}

static void step_health(struct soc *soc, const struct soc_input *input) {
        health_step(&soc->health, &(struct health_input){
                                          .model = input->model,
                                          .rated_ah = input->capacity_ah,
                                          .measurement = input->measurement,
                                          .balance_a = input->balance_a,
                                          .moved_ah = input->moved_ah,
                                          .offset_a = sensor_offset_pct_h(soc) / 100 * input->capacity_ah,
                                          .temperature_c = soc->temperature_c,
                                          .elapsed_s = input->elapsed_s,
                                          .voltages_in_doubt = input->voltages_in_doubt,
                                  });
}

/* A restore knows nothing of the model or the sensor, so the first scan completes each filter. */
static void update_prior(struct soc *soc, const struct soc_input *input) {
        double sensor_pct_h = 100 * input->settings->sensor_offset_a / input->capacity_ah;
        bool is_first = isnan(soc->sensor_pct_h);

        if (sensor_pct_h == soc->sensor_pct_h)
                return;
        soc->sensor_pct_h = sensor_pct_h;
        filter_prior_init(&soc->prior, input->model, sensor_pct_h);
        for (unsigned i = 0; is_first && i < soc->cells; i++)
                cell_filter_complete(&soc->cell[i].filter, &soc->prior);
}

/* A defect has spoilt the readings for some time before any check can be sure of it. */
static void guard_against_defects(struct soc *soc, const struct soc_input *input) {
        bool has_begun = input->voltages_in_doubt && !soc->was_in_doubt;

        soc->was_in_doubt = input->voltages_in_doubt;
        if (has_begun && soc_undo(soc))
                show_at_once(soc);
        if (soc->bank.running)
                soc_undo_forget(soc);
        else if (!input->voltages_in_doubt && !soc->restored)
                soc_undo_keep(soc, input->elapsed_s);
}

void soc_step(struct soc *soc, const struct soc_input *input) {
        const struct measurement *measurement = input->measurement;
        struct extremes cells = extremes_of(measurement->cell_v, measurement->cells);
        bool complete = cells.complete && !isnan(measurement->current_a) && !input->voltages_in_doubt;

        update_prior(soc, input);
        note_conditions(soc, input);
        step_health(soc, input);
        if (!soc->known) {
                if (complete) {
                        start_cells(soc, input);
                        show_at_once(soc);
                }
                return;
        }

        for (unsigned i = 0; i < soc->cells; i++)
                soc->cell[i].pending_ah += input->moved_ah + input->balance_a[i] * input->elapsed_s / S_PER_H;
        if (soc->restored && complete) {
                bool kept_all = check_restored(soc, input);

                if (!kept_all) {
                        show_at_once(soc);
                        return;
                }
        }
        if (complete)
                start_replaced_cells(soc, input);
        guard_against_defects(soc, input);
        update_cells(soc, input);
        recognise_full(soc, input, cells.highest);
        update_shown(soc, input);
}

double soc_pack_pct(const struct soc *soc, unsigned cells) {
        if (!soc->known || cells != soc->cells)
                return NAN;
        return soc->shown_pct;
}

double soc_pack_sigma_pct(const struct soc *soc) {
        return soc->sigma_pct;
}

double soc_floor_pct(const struct soc *soc) {
        double floor_pct = INFINITY;

        for (unsigned i = 0; i < soc->cells; i++)
                floor_pct = fmin(floor_pct, soc->cell[i].floor_pct);
        return floor_pct;
}

double soc_misfit_pct(const struct soc *soc) {
        double sum_pct = 0;

        for (unsigned i = 0; i < soc->cells; i++)
                sum_pct += soc->cell[i].misfit_pct;
        return sum_pct / soc->cells;
}

double soc_time_to_empty_s(const struct soc *soc) {
        double out_ah = soc->shown_pct / 100 * (soc->out_ah + soc->in_ah);

        return soc->direction < 0 ? S_PER_H * out_ah / -soc->mean_current_a : NAN;
}

double soc_time_to_full_s(const struct soc *soc) {
        double in_ah = (1 - soc->shown_pct / 100) * (soc->out_ah + soc->in_ah);

        return soc->direction > 0 ? S_PER_H * in_ah / soc->mean_current_a : NAN;
}
