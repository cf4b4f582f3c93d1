#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/cell_file.h"
#include "ctl/ctl.h"
#include "fit/replay.h"

/* With more than one row in this many outside the chemistry's voltages, the model may be the wrong one. */
#define ROWS_PER_FOREIGN_ROW 20

static void print_row(const struct replay *replay, bool json, bool first) {
        double soc_pct = soc_pack_pct(&replay->soc, 1);
        double sigma_pct = soc_pack_sigma_pct(&replay->soc);

        if (json) {
                printf("%s\n  {\"time_s\": %.15g, \"soc_pct\": %.3f, \"soc_sigma_pct\": %.3f}",
                       first ? "[" : ",", replay->time_s, soc_pct, sigma_pct);
                return;
        }
        if (first)
                puts("time_s,soc_pct,soc_sigma_pct");
        printf("%.15g,%.3f,%.3f\n", replay->time_s, soc_pct, sigma_pct);
}

static bool is_foreign(const struct cell_model *model, double voltage_v) {
        return voltage_v < model->lowest_trip_v || voltage_v > model->highest_trip_v;
}

/* Says on standard error what the rows cannot. */
static void print_rows(struct replay *replay, const char *path, const struct cell_log *log, bool json) {
        double squares = 0, worst_pct = 0;
        size_t compared = 0, foreign = 0;

        for (const struct cell_log_row *row = log->rows; row < log->rows + log->count; row++) {
                replay_row(replay, row);
                print_row(replay, json, row == log->rows);
                if (is_foreign(replay->model, row->voltage_v))
                        foreign++;

                double error_pct = soc_pack_pct(&replay->soc, 1) - 100 * row->soc_ref;
                if (isnan(error_pct))
                        continue;
                squares += error_pct * error_pct;
                worst_pct = fmax(worst_pct, fabs(error_pct));
                compared++;
        }
        if (json)
                puts("\n]");
        if (replay->gaps > 0)
                fprintf(stderr, "%s: warning: the current is unknown during %u gap%s in time_s\n", path,
                        replay->gaps, replay->gaps == 1 ? "" : "s");
        if (foreign > log->count / ROWS_PER_FOREIGN_ROW)
                fprintf(stderr,
                        "%s: warning: %zu rows have a voltage that \"%s\" cells cannot; is --cell right?\n",
                        path, foreign, replay->model->name);
        if (compared > 0)
                fprintf(stderr, "%s: against soc_ref, %.2f points RMS and %.2f at worst\n", path,
                        sqrt(squares / (double) compared), worst_pct);
}

/* Returns the status. */
static int fail(const struct diagnostics *diagnostics, int status) {
        fprintf(stderr, "%s\n", diagnostics->text ? diagnostics->text : "bmsctl: out of memory");
        return status;
}

static int run(struct request *request) {
        const char *cell = "", *method = soc_method_name(SOC_KALMAN);
        double initial_pct = NAN, capacity_ah = NAN;
        const struct command_option options[] = {
                { "cell", 0, "CELL.conf", "a cell file, or lfp, nca or nmc", .text = &cell,
                  .required = true },
                { "initial-soc", 0, "PERCENT", "at the first row; default unknown", .number = &initial_pct,
                  .min = 0, .max = 100 },
                { "capacity-ah", 0, "AH", "default the cell file's", .number = &capacity_ah, .min = 0.001,
                  .max = 20000 },
                { "method", 0, "NAME", "kalman (default) or counting", .text = &method },
                { 0 }
        };
        int status = request_parse(request, options);
        bool counting = strcmp(method, soc_method_name(SOC_COUNTING)) == 0;

        if (status >= 0)
                return status;
        if (request->argc != 1)
                return usage_error("replay needs exactly one LOG.csv");
        if (!counting && strcmp(method, soc_method_name(SOC_KALMAN)) != 0)
                return usage_error("--method takes kalman or counting");

        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        CLEANUP(cell_log_done) struct cell_log log = { 0 };
        CLEANUP(freep) struct replay *replay = calloc(1, sizeof(*replay));
        const char *path = request->argv[0];
        struct cell_model model;

        if (cell_file_find(cell, &model, &diagnostics) < 0)
                return fail(&diagnostics, EXIT_BAD_CONFIG);
        if (!replay)
                return fail(&diagnostics, EXIT_FAILURE);
        if (cell_log_read(path, &log, &diagnostics) < 0)
                return fail(&diagnostics, EXIT_FAILURE);
        if (cell_log_check_sign(path, &log, &diagnostics) < 0)
                return fail(&diagnostics, EXIT_FAILURE);
        if (isnan(capacity_ah))
                capacity_ah = model.capacity_ah;
        replay_start(replay, &model, capacity_ah, counting ? SOC_COUNTING : SOC_KALMAN, initial_pct);
        print_rows(replay, path, &log, request->json);
        return EXIT_SUCCESS;
}

const struct command replay_command = { .name = "replay",
                                        .summary = "estimate the state of charge along a log of one cell",
                                        .operands = "LOG.csv",
                                        .run = run };
