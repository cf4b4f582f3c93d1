#include "ctl/fit/fit.h"

#include <stdio.h>
#include <sys/stat.h>

/* Returns the status to exit with, or -1 to go on. */
static int check_usage(const struct request *request, struct fit_request *fit) {
        const struct cell_log_options *log = &fit->input.options;
        bool describes_logs = log->columns || fit->input.sign || !isnan(log->temperature_c) || fit->curve;
        bool describes_pack = fit->state_dir || fit->config || fit->cell;

        if (!fit->history && request->argc == 0)
                return usage_error("fit needs at least one LOG.csv, or --history");
        if (!fit->history && describes_pack)
                return usage_error("--state-dir, --config and --cell go with --history");
        if (fit->history && describes_logs)
                return usage_error(
                        "--curve, --columns, --current-sign and --temperature-c do not go with --history");
        if (fit->history && request->argc > 1)
                return usage_error("fit --history takes one history.db at most");
        log_input_settle(&fit->input);
        return -1;
}

static int fit_history(const struct request *request, struct fit_request *fit) {
        const char *place = fit->state_dir ? fit->state_dir : request->target.state_dir;
        struct stat status;
        char path[PATH_MAX + sizeof("/history.db")];

        if (!fit->config)
                fit->config = request->target.config;
        if (request->argc == 1) {
                place = request->argv[0];
                if (stat(place, &status) < 0 || !S_ISDIR(status.st_mode))
                        return fit_from_history(fit, place);
        }
        snprintf(path, sizeof(path), "%s/history.db", place);
        return fit_from_history(fit, path);
}

static int run(struct request *request) {
        struct fit_request fit = { .capacity_ah = NAN, .input = LOG_INPUT_DEFAULTS };
        const struct command_option options[] = {
                { "output", 'o', "CELL.conf", "the cell file to write", .text = &fit.output,
                  .required = true },
                { "capacity-ah", 0, "AH",
                  "the charge between 0 and 100 %; default that of the logs or the config",
                  .number = &fit.capacity_ah, .min = 0.001, .max = 20000 },
                { "name", 0, "NAME", "the model's name; default the file's", .text = &fit.name },
                { "curve", 0, "CELL", "keep the OCV curve of this cell file or built-in model",
                  .text = &fit.curve, .choice = cell_model_choice, .takes_others = true },
                LOG_INPUT_OPTIONS(fit.input),
                { "history", .help = "fit the pack's own history, in place of logs", .flag = &fit.history },
                { "state-dir", 0, "DIR", "where history.db is; default " DEFAULT_STATE_DIR,
                  .text = &fit.state_dir },
                { "config", 0, "FILE", "the pack's config; default " DEFAULT_CONFIG, .text = &fit.config },
                { "cell", 0, "CELL", "the model in use; default that of the config", .text = &fit.cell,
                  .choice = cell_model_choice, .takes_others = true },
                { 0 }
        };
        int status = request_parse(request, options);

        if (status < 0)
                status = check_usage(request, &fit);
        if (status >= 0)
                return status;
        fit.json = request->json;

        int r = fit_output_check(&fit);
        if (r == 0 && fit.history)
                r = fit_history(request, &fit);
        else if (r == 0)
                r = fit_from_logs(&fit, request->argv, (size_t) request->argc);
        diagnostics_flush(&fit.diagnostics);
        return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command fit_command = { .name = "fit",
                                     .summary =
                                             "make a cell model from logs of one cell, or from the history",
                                     .operands = "LOG.csv...",
                                     .needs_files = true,
                                     .run = run };
