#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/cell_file.h"
#include "ctl/ctl.h"
#include "ctl/log_input.h"
#include "fit/log_charge.h"
#include "fit/replay.h"

/* With more than one row in this many outside the chemistry's voltages, the model may be the wrong one. */
#define ROWS_PER_FOREIGN_ROW 20

/* A count that spans more of the capacity than this is worth a warning. */
#define MAX_SPAN_SHARE 1.5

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
        if (soc_misfit_pct(&replay->soc) > MISFIT_WARNING_PCT)
                fprintf(stderr,
                        "%s: warning: \"%s\" does not fit this cell: its curve is up to %.0f points off\n",
                        path, replay->model->name, soc_misfit_pct(&replay->soc));
        if (compared > 0)
                fprintf(stderr, "%s: against soc_ref, %.2f points RMS and %.2f at worst\n", path,
                        sqrt(squares / (double) compared), worst_pct);
}

struct wishes {
        const char *cell;
        enum soc_method method;
        double initial_pct, capacity_ah, sensor_offset_a;
        struct log_input input;
        bool json;
};

static void warn_of_capacity(const struct wishes *wishes, const char *path, const struct cell_log *log,
                             double capacity_ah, struct diagnostics *diagnostics) {
        struct charge_range range = log_charge_range(log);

        if (isnan(wishes->capacity_ah) && cell_model_named(wishes->cell))
                diagnostics_warning(
                        diagnostics, path,
                        "the cell is taken to hold %g Ah, as the laboratory cell behind \"%s\" did; give "
                        "--capacity-ah",
                        capacity_ah, wishes->cell);
        if (range.top_ah - range.bottom_ah > MAX_SPAN_SHARE * capacity_ah)
                diagnostics_warning(
                        diagnostics, path,
                        "the current adds up to %.4g Ah, in a cell of %g; check --capacity-ah, the units and "
                        "the "
                        "sensor's offset",
                        range.top_ah - range.bottom_ah, capacity_ah);
}

static int replay_log(const struct wishes *wishes, const char *path, struct diagnostics *diagnostics) {
        CLEANUP(cell_log_done) struct cell_log log = { 0 };
        CLEANUP(freep) struct replay *replay = calloc(1, sizeof(*replay));
        struct cell_model model;

        if (cell_file_find(wishes->cell, &model, diagnostics) < 0)
                return EXIT_BAD_CONFIG;
        if (!replay) {
                diagnostics_error(diagnostics, path, 0, "out of memory");
                return EXIT_FAILURE;
        }

        double capacity_ah = isnan(wishes->capacity_ah) ? model.capacity_ah : wishes->capacity_ah;
        if (log_input_read(&wishes->input, path, capacity_ah, &log, diagnostics) < 0)
                return EXIT_FAILURE;
        warn_of_capacity(wishes, path, &log, capacity_ah, diagnostics);
        diagnostics_flush(diagnostics);
        replay_start(replay, &model, capacity_ah, wishes->method, wishes->initial_pct);
        replay->settings.sensor_offset_a = wishes->sensor_offset_a;
        print_rows(replay, path, &log, wishes->json);
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        struct wishes wishes = {
                .cell = "", .initial_pct = NAN, .capacity_ah = NAN, .input = LOG_INPUT_DEFAULTS
        };
        const char *method = soc_method_name(SOC_KALMAN);
        const struct command_option options[] = {
                { "cell", 0, "CELL.conf", "a cell file, or a built-in model", .text = &wishes.cell,
                  .choice = cell_model_choice, .takes_others = true, .required = true },
                { "initial-soc", 0, "PERCENT", "at the first row; default unknown",
                  .number = &wishes.initial_pct, .min = 0, .max = 100 },
                { "capacity-ah", 0, "AH", "default the cell file's", .number = &wishes.capacity_ah,
                  .min = 0.001, .max = 20000 },
                { "method", 0, "NAME", "default kalman", .text = &method, .choice = soc_method_name },
                { "sensor-offset-a", 0, "AMPERES",
                  "what is to be expected of the current sensor; default unknown",
                  .number = &wishes.sensor_offset_a, .min = 0, .max = 1000 },
                LOG_INPUT_OPTIONS(wishes.input),
                { 0 }
        };
        int status = request_parse(request, options);
        bool counting = strcmp(method, soc_method_name(SOC_COUNTING)) == 0;

        if (status >= 0)
                return status;
        if (request->argc != 1)
                return usage_error("replay needs exactly one LOG.csv");
        log_input_settle(&wishes.input);
        wishes.method = counting ? SOC_COUNTING : SOC_KALMAN;
        wishes.json = request->json;

        struct diagnostics diagnostics = { 0 };
        status = replay_log(&wishes, request->argv[0], &diagnostics);
        diagnostics_flush(&diagnostics);
        return status;
}

const struct command replay_command = { .name = "replay",
                                        .summary = "estimate the state of charge along a log of one cell",
                                        .operands = "LOG.csv",
                                        .run = run };
