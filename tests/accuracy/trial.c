#include "accuracy/trial.h"

#include <math.h>

#include "sim/random.h"

#define SETTLE_S 600
#define NOISE_V 0.0005
#define DRIFT_PERIOD_S (DRIFT_DAYS * 86400.0)

/* The count of rows if the log never falls that far. */
static size_t first_row(const struct cell_log *log, const struct trial *trial) {
        double level = trial->joins_at_pct / 100;

        if (level == 0)
                return 0;
        for (size_t i = 1; i < log->count; i++)
                if (log->rows[i].soc_ref <= level && log->rows[i - 1].soc_ref > level)
                        return i;
        return log->count;
}

void trial_run(const struct trial *trial, const struct cell_model *model, double capacity_ah,
               const struct cell_log *log, struct score *score) {
        static struct replay replay;
        size_t first = first_row(log, trial);
        double squares = 0, sigmas = 0, rows = 0, covered = 0;
        uint64_t random = 1;
        bool misfit = false;

        if (first == log->count)
                return;
        if (trial->drift_crate != 0 && log->rows[log->count - 1].time_s < DRIFT_PERIOD_S)
                return;

        const struct cell_log_row *start = &log->rows[first];
        replay_start(&replay, model, capacity_ah, SOC_KALMAN, trial->blind ? NAN : 100 * start->soc_ref);
        for (size_t i = first; i < log->count; i++) {
                struct cell_log_row row = log->rows[i];

                row.current_a += row.current_a * trial->gain_error + trial->offset_crate * capacity_ah;
                if (trial->drift_crate != 0)
                        row.current_a += trial->drift_crate * capacity_ah *
                                         sin(2 * M_PI * row.time_s / DRIFT_PERIOD_S);
                if (trial->error_v != 0)
                        row.voltage_v += trial->error_v + NOISE_V * random_noise(&random);
                replay_row(&replay, &row);
                if (trial->blind && row.time_s - start->time_s < SETTLE_S)
                        continue;

                double error_pct = fabs(soc_pack_pct(&replay.soc, 1) - 100 * row.soc_ref);
                double sigma_pct = soc_pack_sigma_pct(&replay.soc);

                squares += square(error_pct);
                sigmas += sigma_pct;
                if (error_pct <= 3 * sigma_pct)
                        covered++;
                score->worst_pct = fmax(score->worst_pct, error_pct);
                rows++;
                if (soc_misfit_pct(&replay.soc) > MISFIT_WARNING_PCT)
                        misfit = true;
        }
        if (rows == 0)
                return;
        score->runs++;
        score->rmse_pct += sqrt(squares / rows);
        score->sigma_pct += sigmas / rows;
        score->covered_pct += 100 * covered / rows;
        score->misfits += misfit;
}
