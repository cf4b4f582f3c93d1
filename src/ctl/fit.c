#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/utf8.h"
#include "config/cell_file.h"
#include "ctl/ctl.h"
#include "fit/fit.h"

/* When to warn. Set by judgement. */
#define POOR_FIT_V 0.1    /* the RMS error is above this */
#define THIN_END_PCT 20.0 /* the logs stay this many points from empty or from full */

struct fit_job {
        double capacity_ah;
        const char *output, *name, *curve;
        struct fit_log *logs;
        size_t count;
        struct cell_model model;
        struct diagnostics diagnostics;
};

static void fit_job_done(struct fit_job *job) {
        for (size_t i = 0; job->logs && i < job->count; i++)
                fit_log_done(&job->logs[i]);
        free(job->logs);
        diagnostics_done(&job->diagnostics);
}

static bool is_same_file(const char *one, const char *other) {
        struct stat a, b;

        if (stat(one, &a) != 0 || stat(other, &b) != 0)
                return false;
        return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static int read_logs(struct fit_job *job, char **paths) {
        job->logs = calloc(job->count, sizeof(*job->logs));
        if (!job->logs)
                return diagnostics_error(&job->diagnostics, paths[0], 0, "out of memory");
        for (size_t i = 0; i < job->count; i++) {
                struct fit_log *log = &job->logs[i];

                log->path = paths[i];
                fprintf(stderr, "reading %zu of %zu: %s\n", i + 1, job->count, log->path);
                if (is_same_file(log->path, job->output))
                        diagnostics_error(&job->diagnostics, log->path, 0,
                                          "--output would overwrite this log");
                else if (cell_log_read(log->path, &log->log, &job->diagnostics) == 0)
                        cell_log_check_sign(log->path, &log->log, &job->diagnostics);
        }
        if (job->diagnostics.errors > 0)
                return -EINVAL;
        return samples_prepare(job->logs, job->count, job->capacity_ah, &job->diagnostics);
}

static void show_progress(unsigned pass) {
        fprintf(stderr, "fitting, pass %u of %u\n", pass, FIT_PASSES);
}

/* Over the logs, each counting alike. */
static double rms_error_v(const struct fit_job *job) {
        double squares = 0;

        for (size_t i = 0; i < job->count; i++)
                squares += job->logs[i].rms_error_v * job->logs[i].rms_error_v;
        return sqrt(squares / (double) job->count);
}

static void warn_of_weaknesses(const struct fit_job *job) {
        struct coverage coverage = samples_coverage(job->logs, job->count);
        bool misses_an_end = coverage.lowest_pct > THIN_END_PCT || coverage.highest_pct < 100 - THIN_END_PCT;
        bool any_dynamic = false;

        for (size_t i = 0; i < job->count; i++)
                if (!job->logs[i].is_sweep)
                        any_dynamic = true;
        if (!any_dynamic)
                fputs("warning: no log has a changing load, so the resistances are guesses\n", stderr);
        if (misses_an_end && !job->curve)
                fprintf(stderr,
                        "warning: the logs cover only %.0f to %.0f %%; the rest of the curve is a guess\n",
                        fmax(coverage.lowest_pct, 0), fmin(coverage.highest_pct, 100));
        if (rms_error_v(job) > POOR_FIT_V)
                fputs("warning: the fit is poor; check that the logs are of one cell type and capacity\n",
                      stderr);
}

static int write_model(struct fit_job *job) {
        const char *base = basename(job->output);
        size_t stem = strcspn(base, ".");
        char comment[200];

        if (job->name)
                snprintf(job->model.name, sizeof(job->model.name), "%s", job->name);
        else
                snprintf(job->model.name, sizeof(job->model.name), "%.*s", (int) stem, base);
        if (!job->model.name[0])
                strcpy(job->model.name, "cell");
        text_make_valid(job->model.name);
        snprintf(comment, sizeof(comment),
                 "Made by bmsctl fit from %zu log%s, with an RMS error of %.1f mV. See bmsd-cell(5).",
                 job->count, job->count == 1 ? "" : "s", 1000 * rms_error_v(job));

        int r = cell_file_write(job->output, &job->model, comment);
        if (r < 0)
                return diagnostics_error(&job->diagnostics, job->output, 0, "cannot write it: %s",
                                         strerror(-r));
        return 0;
}

static int fit_and_write(struct fit_job *job) {
        struct cell_model known;
        const double *curve_v = NULL;

        if (job->curve) {
                if (cell_file_find(job->curve, &known, &job->diagnostics) < 0)
                        return -EINVAL;
                curve_v = known.ocv_v;
        }

        int r = fit_model(job->logs, job->count, job->capacity_ah, curve_v, &job->model, show_progress);

        if (r == -ERANGE)
                return diagnostics_error(
                        &job->diagnostics, job->logs[0].path, 0,
                        "the logs cover too little of the state of charge; add one from full to empty");
        if (r < 0)
                return diagnostics_error(&job->diagnostics, job->logs[0].path, 0,
                                         "no model fits the logs: %s",
                                         r == -EDOM ? "they do not determine a curve" : strerror(-r));
        warn_of_weaknesses(job);
        return write_model(job);
}

static const char *kind_of(const struct fit_log *log) {
        return log->is_sweep ? "sweep" : "dynamic";
}

static int report_json(const struct fit_job *job) {
        json_auto_t *report = json_pack("{sfs[]}", "rms_error_v", rms_error_v(job), "logs");

        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++) {
                CLEANUP(freep) char *path = strdup(log->path);

                if (path)
                        text_make_valid(path);
                json_array_append_new(json_object_get(report, "logs"),
                                      json_pack("{ss?sssIsfsf}", "path", path, "kind", kind_of(log), "rows",
                                                (json_int_t) log->log.count, "rms_error_v", log->rms_error_v,
                                                "worst_error_v", log->worst_error_v));
        }
        return print_json(report);
}

static int report(const struct fit_job *job) {
        printf("%-8s %8s %8s %9s  %s\n", "Kind", "Rows", "RMS, mV", "Worst, mV", "Log");
        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++)
                printf("%-8s %8zu %8.1f %9.0f  %s\n", kind_of(log), log->log.count, 1000 * log->rms_error_v,
                       1000 * log->worst_error_v, log->path);
        printf("Wrote %s: voltage error %.1f mV RMS, measured from %g to %g °C\n", job->output,
               1000 * rms_error_v(job), job->model.temperature_c[0],
               job->model.temperature_c[job->model.temperatures - 1]);
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        CLEANUP(fit_job_done) struct fit_job job = { 0 };
        const struct command_option options[] = {
                { "capacity-ah", 0, "AH", "the charge between 0 and 100 %", .number = &job.capacity_ah,
                  .min = 0.001, .max = 20000, .required = true },
                { "output", 'o', "CELL.conf", "the cell file to write", .text = &job.output,
                  .required = true },
                { "name", 0, "NAME", "the model's name; default the file's", .text = &job.name },
                { "curve", 0, "CELL", "keep the OCV curve of this cell file or built-in model",
                  .text = &job.curve },
                { 0 }
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (request->argc == 0)
                return usage_error("fit needs at least one LOG.csv");
        job.count = (size_t) request->argc;

        int r = read_logs(&job, request->argv);
        if (r == 0)
                r = fit_and_write(&job);
        if (r < 0) {
                fprintf(stderr, "%s\n", job.diagnostics.text);
                return EXIT_FAILURE;
        }
        return request->json ? report_json(&job) : report(&job);
}

const struct command fit_command = { .name = "fit",
                                     .summary = "make a cell model from logs of one cell",
                                     .operands = "LOG.csv...",
                                     .run = run };
