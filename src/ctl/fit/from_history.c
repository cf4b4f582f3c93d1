#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/cell_file.h"
#include "config/config.h"
#include "ctl/fit/fit.h"
#include "fit/pack_fit.h"

/* The pack, as bmsd has been running it. */
struct pack_in_use {
        struct cell_model model;
        double capacity_ah;
};

static int read_config(struct fit_request *request, struct pack_in_use *pack) {
        CLEANUP(freep) struct config *config = calloc(1, sizeof(*config));
        CLEANUP(diagnostics_done) struct diagnostics found = { 0 };
        const char *path = request->config;

        if (!config)
                return diagnostics_error(&request->diagnostics, path, 0, "out of memory");
        /* Its warnings are of no concern to a fit. */
        if (config_load(path, NULL, config, &found) < 0) {
                diagnostics_flush(&found);
                return diagnostics_error(
                        &request->diagnostics, path, 0,
                        "the pack's model and capacity are needed; give --config, or --cell and "
                        "--capacity-ah");
        }
        pack->model = config->pack.cell_model;
        pack->capacity_ah = config->pack.capacity_ah;
        return 0;
}

static int find_pack(struct fit_request *request, struct pack_in_use *pack) {
        bool all_given = request->cell && !isnan(request->capacity_ah);

        if (!all_given && read_config(request, pack) < 0)
                return -EINVAL;
        if (!isnan(request->capacity_ah))
                pack->capacity_ah = request->capacity_ah;
        if (request->cell)
                return cell_file_find(request->cell, &pack->model, &request->diagnostics);
        return 0;
}

static int explain_failure(struct fit_request *request, const char *database, const struct cell_log *log,
                           int error) {
        struct diagnostics *diagnostics = &request->diagnostics;

        if (error == -ENODATA)
                return diagnostics_error(
                        diagnostics, database, 0,
                        "it holds %.1f hours of this pack, and a fit needs %d days; a week or more is better",
                        (double) log->count / 60, MIN_PACK_DAYS);
        if (error == -ERANGE)
                return diagnostics_error(
                        diagnostics, database, 0,
                        "the pack has used too little of its range; let it cycle more deeply, and fit again");
        return diagnostics_error(diagnostics, database, 0, "no model fits it: %s",
                                 error == -EDOM ? "it does not determine a curve" : strerror(-error));
}

static json_t *trial_json(const struct pack_trial *trial) {
        return json_pack("{sfsf}", "rms_error_v", trial->error_v, "soc_error_pct", trial->soc_pct);
}

static void report_json(const struct pack_fit *fit) {
        json_auto_t *report = json_pack(
                "{sisisfsfsfsfsbsososb}", "days", fit->days, "left_out_days", fit->left_out_days,
                "capacity_ah", fit->placing.capacity_ah, "offset_a", fit->placing.offset_a, "lowest_soc_pct",
                fit->coverage.lowest_pct, "highest_soc_pct", fit->coverage.highest_pct, "has_full_charge",
                fit->has_full_charge, "in_use", trial_json(&fit->in_use), "fitted", trial_json(&fit->fitted),
                "better", pack_fit_is_better(fit));

        print_json(report);
}

static void report(const struct fit_request *request, const struct pack_fit *fit, const char *in_use) {
        printf("Fitted %u days, from %.0f to %.0f %% of %.4g Ah; the rest of the curve is that of \"%s\".\n",
               fit->days, fmax(fit->coverage.lowest_pct, 0), fmin(fit->coverage.highest_pct, 100),
               fit->placing.capacity_ah, in_use);
        printf("The current sensor seems to have an offset of %+.3f A.\n\n", fit->placing.offset_a);
        printf("RMS errors on the %u day%s left out of a first fit:\n", fit->left_out_days,
               fit->left_out_days == 1 ? "" : "s");
        printf("%-8s %12s %25s\n", "Model", "Voltage, mV", "Blind start, points of SOC");
        printf("%-8s %12.1f %25.1f\n", "In use", 1000 * fit->in_use.error_v, fit->in_use.soc_pct);
        printf("%-8s %12.1f %25.1f\n\n", "Fitted", 1000 * fit->fitted.error_v, fit->fitted.soc_pct);
        if (pack_fit_is_better(fit))
                printf("The fitted model beats \"%s\". To use it, set pack.cell_model to %s and restart "
                       "bmsd.\n",
                       in_use, request->output);
        else
                printf("The fitted model does not beat \"%s\", so keep that.\n", in_use);
}

static int write_model(struct fit_request *request, struct pack_fit *fit, const char *in_use) {
        char comment[200];

        /* It may be the very file that is in use. */
        if (!pack_fit_is_better(fit) && access(request->output, F_OK) == 0) {
                diagnostics_warning(&request->diagnostics, request->output,
                                    "left as it is, since the fitted model is no better");
                return 0;
        }
        snprintf(comment, sizeof(comment),
                 "Made by bmsctl fit --history from %u days, starting from \"%s\". See bmsd-cell(5).",
                 fit->days, in_use);
        return fit_output_write(request, &fit->model, comment);
}

int fit_from_history(struct fit_request *request, const char *database) {
        CLEANUP(cell_log_done) struct cell_log log = { 0 };
        struct pack_in_use pack = { 0 };
        struct pack_fit fit;

        if (history_log_read(database, &log, &request->diagnostics) < 0)
                return -EINVAL;
        if (find_pack(request, &pack) < 0)
                return -EINVAL;
        fprintf(stderr, "fitting %zu minutes of %s\n", log.count, database);

        int r = pack_fit(&log, &pack.model, pack.capacity_ah, &fit);
        if (r < 0)
                return explain_failure(request, database, &log, r);
        if (!fit.has_full_charge)
                diagnostics_warning(
                        &request->diagnostics, database,
                        "the pack was never full, so the model's SOC is only as right as the recorded one; "
                        "charge it fully, and fit again");
        if (write_model(request, &fit, pack.model.name) < 0)
                return -EINVAL;
        if (request->json)
                report_json(&fit);
        else
                report(request, &fit, pack.model.name);
        return 0;
}
