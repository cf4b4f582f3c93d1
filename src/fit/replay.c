#include "fit/replay.h"

#include <math.h>

/* Set by judgement. */
#define RECENT_S 300.0 /* the time constant of the mean current that bridges a gap */
#define LOST_PCT 20.0  /* with more points of SOC unaccounted for in a gap, the estimator starts afresh */

void replay_start(struct replay *replay, const struct cell_model *model, double capacity_ah,
                  enum soc_method method, double initial_pct) {
        replay->model = model;
        replay->settings = (struct soc_settings){
                .method = method,
                .rest_current_a = DEFAULT_REST_CRATE * capacity_ah,
                .rest_s = DEFAULT_REST_S,
        };
        replay->capacity_ah = capacity_ah;
        replay->time_s = replay->step_s = NAN;
        replay->recent_a = 0;
        replay->gaps = 0;
        measurement_reset(&replay->measurement, 1, 1);
        health_init(&replay->soc.health, 1, NULL, (struct throughput){ 0 });
        soc_init(&replay->soc, 1, capacity_ah);
        if (isnan(initial_pct))
                return;
        soc_restore(&replay->soc, &initial_pct, &(struct cell_memory){ 0 }, NAN, 0);
        /* The user's word is not a saved state, to be dropped at the first row. */
        soc_trust_restored(&replay->soc);
}

/* The current during a gap is unknown: none if the cell rests on both sides, or else the recent mean. */
static double bridge_gap_a(struct replay *replay, const struct cell_log_row *row, double elapsed_s) {
        double edge_a = fmax(fabs(row->current_a), fabs(replay->measurement.current_a));
        double unseen_pct =
                100 * fmax(fabs(replay->recent_a), edge_a / 2) * elapsed_s / S_PER_H / replay->capacity_ah;

        replay->gaps++;
        if (edge_a <= replay->settings.rest_current_a) {
                soc_inflate_variance(&replay->soc, fmin(unseen_pct, LOST_PCT));
                return 0;
        }
        if (unseen_pct > LOST_PCT)
                soc_init(&replay->soc, 1, replay->capacity_ah);
        else
                soc_inflate_variance(&replay->soc, unseen_pct);
        return replay->recent_a;
}

void replay_row(struct replay *replay, const struct cell_log_row *row) {
        double elapsed_s = isnan(replay->time_s) ? 0 : row->time_s - replay->time_s;
        double mean_a = row->current_a;
        double balance_a = 0;

        if (cell_log_is_gap(elapsed_s, replay->step_s))
                mean_a = bridge_gap_a(replay, row, elapsed_s);
        replay->measurement.current_a = row->current_a;
        replay->measurement.cell_v[0] = row->voltage_v;
        replay->measurement.temperature_c[0] = row->temp_c;
        soc_step(&replay->soc, &(struct soc_input){ .settings = &replay->settings,
                                                    .model = replay->model,
                                                    .capacity_ah = replay->capacity_ah,
                                                    .measurement = &replay->measurement,
                                                    .balance_a = &balance_a,
                                                    .moved_ah = mean_a * elapsed_s / S_PER_H,
                                                    .elapsed_s = elapsed_s });
        replay->recent_a += (mean_a - replay->recent_a) * fmin(elapsed_s / RECENT_S, 1);
        replay->time_s = row->time_s;
        if (elapsed_s > 0)
                replay->step_s = elapsed_s;
}

void replay_skip_to(struct replay *replay, double time_s, double unseen_pct) {
        replay->time_s = time_s;
        soc_inflate_variance(&replay->soc, unseen_pct);
}
