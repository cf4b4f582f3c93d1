#include "fit/placing.h"

#include <errno.h>
#include <math.h>

#include "core/estimate/soc_method.h"
#include "fit/replay.h"

/* Set by judgement. Each _PCT is in points of SOC. */
#define START_SIGMA_PCT 10.0    /* of the first row's SOC, */
#define REFINED_SIGMA_PCT 1.0   /* and of the same once it has been placed */
#define LONG_GAP_S 600.0        /* the current may have been anything during a longer gap, */
#define GAP_PCT_H 5.0           /* and moves this much an hour, */
#define MAX_GAP_PCT 30.0        /* up to this */
#define WALK_PCT_PER_DAY 1.0    /* the random walk of the count's error */
#define INDEPENDENT_S 43200.0   /* estimates this far apart have unrelated errors */
#define MAX_FINISHED_CRATE 0.05 /* a charge has finished below this current */
#define DAY_S 86400.0
#define MAX_SLOPES 2048

/* What is kept of each row between the two directions. */
struct track {
        double counted_pct;
        double error_pct;            /* the estimator's SOC less that */
        double smooth_pct, variance; /* of the same, from the rows up to here */
        double added_variance;       /* since the row before */
        unsigned gaps;               /* the long ones so far */
};

static void smooth_forward(struct track *track, const struct track *before, double sigma_pct, double step_s) {
        double prior_variance = before->variance + track->added_variance;
        double noise_variance = square(sigma_pct) * INDEPENDENT_S / fmax(step_s, 1);
        double gain = prior_variance / (prior_variance + noise_variance);

        track->smooth_pct = before->smooth_pct + gain * (track->error_pct - before->smooth_pct);
        track->variance = (1 - gain) * prior_variance;
}

static void run_forward(struct replay *replay, const struct cell_log *log, enum placing_pass pass,
                        struct track *tracks) {
        struct track before = { .smooth_pct = 100 * log->rows[0].soc_ref,
                                .variance = square(START_SIGMA_PCT) };

        for (size_t i = 0; i < log->count; i++) {
                const struct cell_log_row *row = &log->rows[i];
                double step_s = i > 0 ? row->time_s - row[-1].time_s : 0;
                struct track track = { .gaps = before.gaps,
                                       .added_variance = square(WALK_PCT_PER_DAY) * step_s / DAY_S };

                if (step_s > LONG_GAP_S) {
                        double unseen_pct = fmin(GAP_PCT_H * step_s / S_PER_H, MAX_GAP_PCT);

                        replay_skip_to(replay, row->time_s, unseen_pct);
                        if (pass == PLACING_REFINE)
                                soc_set_pct(&replay->soc, clamp(100 * row->soc_ref, 0, 100));
                        track.added_variance = square(unseen_pct);
                        track.gaps++;
                        step_s = 0;
                }
                replay_row(replay, row);
                track.counted_pct =
                        before.counted_pct + 100 * row->current_a * step_s / S_PER_H / replay->capacity_ah;
                track.error_pct = soc_cell_pct(&replay->soc, 0) - track.counted_pct;
                smooth_forward(&track, &before, soc_cell_sigma_pct(&replay->soc, 0), step_s);
                tracks[i] = before = track;
        }
}

/* The backward pass of a Rauch-Tung-Striebel smoother. */
static void run_backward(struct cell_log *log, const struct track *tracks) {
        double error_pct = tracks[log->count - 1].smooth_pct;

        for (size_t i = log->count; i-- > 0;) {
                const struct track *track = &tracks[i];

                if (i + 1 < log->count) {
                        double gain = track->variance / (track->variance + track[1].added_variance);

                        error_pct = track->smooth_pct + gain * (error_pct - track->smooth_pct);
                }
                log->rows[i].soc_ref = (track->counted_pct + error_pct) / 100;
        }
}

/* The median of the count's drift over a day, so that one reset does not pass for an offset. */
static double drift_pct_h(const struct cell_log *log, const struct track *tracks) {
        double slopes[MAX_SLOPES];
        unsigned count = 0;
        size_t later = 0;

        for (size_t i = 0; i < log->count; i += log->count / MAX_SLOPES + 1) {
                while (later < log->count && log->rows[later].time_s < log->rows[i].time_s + DAY_S)
                        later++;
                if (later == log->count || tracks[later].gaps != tracks[i].gaps)
                        continue;

                double hours = (log->rows[later].time_s - log->rows[i].time_s) / S_PER_H;
                slopes[count++] = (tracks[later].error_pct - tracks[i].error_pct) / hours;
        }
        return count > 0 ? median_of(slopes, count) : 0;
}

int placing_improve(struct placing *placing, struct cell_log *log, const struct cell_model *model,
                    enum placing_pass pass) {
        CLEANUP(freep) struct replay *replay = calloc(1, sizeof(*replay));
        CLEANUP(freep) struct track *tracks = calloc(log->count, sizeof(*tracks));

        if (!replay || !tracks)
                return -ENOMEM;
        replay_start(replay, model, placing->capacity_ah, SOC_KALMAN,
                     clamp(100 * log->rows[0].soc_ref, 0, 100));
        soc_inflate_variance(&replay->soc, pass == PLACING_REFINE ? REFINED_SIGMA_PCT : START_SIGMA_PCT);
        run_forward(replay, log, pass, tracks);
        run_backward(log, tracks);

        double offset_a = -drift_pct_h(log, tracks) / 100 * placing->capacity_ah;
        for (size_t i = 0; i < log->count; i++)
                log->rows[i].current_a -= offset_a;
        placing->offset_a += offset_a;
        if (pass == PLACING_FIRST)
                placing->capacity_ah = soc_cell_capacity_ah(&replay->soc, 0);
        return 0;
}

bool placing_has_full_charge(const struct cell_log *log, const struct cell_model *model, double capacity_ah) {
        double full_v = cell_model_ocv_v(model, FULL_CURVE_PCT) + model->ocv_error_v;

        for (const struct cell_log_row *row = log->rows; row < log->rows + log->count; row++)
                if (row->voltage_v >= full_v && fabs(row->current_a) <= MAX_FINISHED_CRATE * capacity_ah)
                        return true;
        return false;
}
