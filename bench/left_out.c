/* Usage: left-out CAPACITY_AH PATTERN LOG.csv...
 * Fits on the logs whose path lacks PATTERN, and scores the estimator on the drive cycles whose path has it.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fit/fit.h"
#include "fit/replay.h"

#define MAX_LOGS 64
#define SETTLE_S 600 /* a blind start is scored from this long after it */

static const struct trial {
        const char *name;
        double gain, offset_crate; /* of the current sensor */
        double blind_at;           /* a blind start joins the log at that soc_ref; 0 for a true start */
} trials[] = {
        { .name = "clean", .gain = 1 },
        { .name = "reads-high", .gain = 1.01, .offset_crate = 0.01 },
        { .name = "reads-low", .gain = 1.01, .offset_crate = -0.01 },
        { .name = "blind-70", .gain = 1, .blind_at = 0.7 },
        { .name = "blind-55", .gain = 1, .blind_at = 0.55 },
};

struct score {
        double runs, rmse_sum, covered_sum, worst_pct;
};

static size_t first_row(const struct cell_log *log, const struct trial *trial) {
        size_t first = 0;

        if (trial->blind_at == 0)
                return 0;
        while (first < log->count && log->rows[first].soc_ref > trial->blind_at)
                first++;
        return first;
}

static void add_run(struct score *score, const struct cell_model *model, const struct cell_log *log,
                    const struct trial *trial) {
        static struct replay replay;
        bool blind = trial->blind_at > 0;
        size_t first = first_row(log, trial);
        double squares = 0, rows = 0, covered = 0;

        replay_start(&replay, model, model->capacity_ah, SOC_KALMAN,
                     blind ? NAN : 100 * log->rows[0].soc_ref);
        for (size_t i = first; i < log->count; i++) {
                struct cell_log_row row = log->rows[i];

                row.current_a = row.current_a * trial->gain + trial->offset_crate * model->capacity_ah;
                replay_row(&replay, &row);
                if (blind && row.time_s - log->rows[first].time_s < SETTLE_S)
                        continue;

                double error_pct = fabs(soc_pack_pct(&replay.soc, 1) - 100 * row.soc_ref);
                squares += error_pct * error_pct;
                if (error_pct <= 3 * soc_pack_sigma_pct(&replay.soc))
                        covered++;
                score->worst_pct = fmax(score->worst_pct, error_pct);
                rows++;
        }
        if (rows == 0)
                return;
        score->runs++;
        score->rmse_sum += sqrt(squares / rows);
        score->covered_sum += covered / rows;
}

static bool is_drive_cycle(const char *path) {
        return !strstr(path, "/ocv") && !strstr(path, "/pulse") && !strstr(path, "/charge");
}

static bool fit_logs(struct fit_log *logs, size_t count, double capacity_ah, struct cell_model *model,
                     struct complaints *complaints) {
        if (complaints->errors > 0)
                return false;
        if (samples_prepare(logs, count, capacity_ah, complaints) < 0)
                return false;
        return fit_model(logs, count, capacity_ah, NULL, model, NULL) == 0;
}

int main(int argc, char **argv) {
        static struct fit_log fitted[MAX_LOGS], left_out[MAX_LOGS];
        static struct complaints complaints;
        size_t fitted_count = 0, left_out_count = 0;
        struct cell_model model;
        struct score score = { 0 };

        if (argc < 5 || argc > MAX_LOGS) {
                fputs("Usage: left-out CAPACITY_AH PATTERN LOG.csv...\n", stderr);
                return 2;
        }
        for (int i = 3; i < argc; i++) {
                struct fit_log *log;

                if (strstr(argv[i], argv[2]))
                        log = &left_out[left_out_count++];
                else
                        log = &fitted[fitted_count++];
                log->path = argv[i];
                cell_log_read(log->path, &log->log, &complaints);
        }

        double capacity_ah = strtod(argv[1], NULL);
        if (!fit_logs(fitted, fitted_count, capacity_ah, &model, &complaints)) {
                fprintf(stderr, "%s\n", complaints.text ? complaints.text : "no model fits the other logs");
                return 1;
        }
        for (const struct trial *trial = trials; trial < trials + COUNT_OF(trials); trial++)
                for (size_t i = 0; i < left_out_count; i++)
                        if (is_drive_cycle(left_out[i].path))
                                add_run(&score, &model, &left_out[i].log, trial);
        printf("%-10s mean RMSE %.2f, worst %.1f, within 3 sigma %.1f %%\n", argv[2],
               score.rmse_sum / score.runs, score.worst_pct, 100 * score.covered_sum / score.runs);
        return 0;
}
