#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/utf8.h"
#include "config/cell_file.h"
#include "ctl/fit/fit.h"
#include "fit/fit.h"

/* When to warn. Set by judgement. */
#define POOR_FIT_V 0.1            /* the RMS error is above this */
#define THIN_END_PCT 20.0         /* the logs stay this many points from empty or from full */
#define MIN_RECHARGED_SHARE 0.1   /* no log puts this share of the capacity back */
#define SAME_CAPACITY_SHARE 0.005 /* a capacity this near to the given one is not worth a word */
#define OTHER_CAPACITY_SHARE 0.03 /* every log's own capacity is this far from the given one */

struct fit_job {
        struct fit_request *request;
        struct diagnostics *diagnostics;
        double capacity_ah;
        struct fit_log *logs;
        size_t count;
        struct cell_model model;
};

static void fit_job_done(struct fit_job *job) {
        for (size_t i = 0; job->logs && i < job->count; i++)
                fit_log_done(&job->logs[i]);
        free(job->logs);
}

static int read_logs(struct fit_job *job, char **paths) {
        job->logs = calloc(job->count, sizeof(*job->logs));
        if (!job->logs)
                return diagnostics_error(job->diagnostics, paths[0], 0, "out of memory");
        for (size_t i = 0; i < job->count; i++) {
                struct fit_log *log = &job->logs[i];

                log->path = paths[i];
                fprintf(stderr, "reading %zu of %zu: %s\n", i + 1, job->count, log->path);
                log_input_read(&job->request->input, log->path, job->capacity_ah, &log->log,
                               job->diagnostics);
        }
        return job->diagnostics->errors > 0 ? -EINVAL : 0;
}

/* The most charge that a log takes from a cell which it then leaves empty. */
static int find_capacity(struct fit_job *job) {
        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++) {
                struct charge_range range = log_charge_range(&log->log);

                if (range.top_ah > range.bottom_ah && log_reaches_empty(&log->log))
                        job->capacity_ah = fmax(job->capacity_ah, range.top_ah - range.bottom_ah);
        }
        if (!isnan(job->capacity_ah))
                return 0;
        return diagnostics_error(
                job->diagnostics, job->logs[0].path, 0,
                "no log ends with the cell empty, so its capacity is not known; give --capacity-ah");
}

static int prepare_logs(struct fit_job *job) {
        if (isnan(job->capacity_ah) && find_capacity(job) < 0)
                return -EINVAL;
        if (samples_prepare(job->logs, job->count, job->capacity_ah, job->diagnostics) < 0)
                return -EINVAL;

        double own_ah = samples_own_capacity_ah(job->logs, job->count, job->capacity_ah);
        if (own_ah == job->capacity_ah)
                return 0;
        if (fabs(own_ah / job->request->capacity_ah - 1) > SAME_CAPACITY_SHARE)
                fprintf(stderr,
                        "note: from full to empty the logs hold %.4g Ah, not %g; the model has theirs\n",
                        own_ah, job->request->capacity_ah);
        job->capacity_ah = own_ah;
        return samples_prepare(job->logs, job->count, job->capacity_ah, job->diagnostics);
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

static void warn_of_missing_tests(const struct fit_job *job) {
        bool any_dynamic = false, any_charge = false;

        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++) {
                if (log->kind == LOG_DYNAMIC)
                        any_dynamic = true;
                if (log_recharged_ah(&log->log) > MIN_RECHARGED_SHARE * job->capacity_ah)
                        any_charge = true;
        }
        if (!any_dynamic)
                fputs("warning: no log has a changing load, so the resistances are guesses and the voltage "
                      "will be trusted less; add one with pulses and rests\n",
                      stderr);
        if (!any_charge)
                fputs("warning: no log has a charge, so the hysteresis is not known; add a slow one\n",
                      stderr);
}

static void warn_of_weaknesses(const struct fit_job *job) {
        struct coverage coverage = samples_coverage(job->logs, job->count);
        bool misses_an_end = coverage.lowest_pct > THIN_END_PCT || coverage.highest_pct < 100 - THIN_END_PCT;
        double least_ah = INFINITY;

        for (size_t i = 0; i < job->count; i++)
                least_ah = fmin(least_ah, job->logs[i].own_capacity_ah);
        warn_of_missing_tests(job);
        if (misses_an_end && !job->request->curve)
                fprintf(stderr,
                        "warning: the logs cover only %.0f to %.0f %%; the rest of the curve is a guess\n",
                        fmax(coverage.lowest_pct, 0), fmin(coverage.highest_pct, 100));
        if (least_ah > (1 + OTHER_CAPACITY_SHARE) * job->capacity_ah)
                fprintf(stderr,
                        "warning: by soc_ref the cell holds %.4g Ah, so the model's 0 %% is not empty\n",
                        least_ah);
        if (rms_error_v(job) > POOR_FIT_V)
                fputs("warning: the fit is poor; check that the logs are of one cell type and capacity\n",
                      stderr);
}

static int write_model(struct fit_job *job) {
        char comment[200];

        snprintf(comment, sizeof(comment),
                 "Made by bmsctl fit from %zu log%s, with an RMS error of %.1f mV. See bmsd-cell(5).",
                 job->count, job->count == 1 ? "" : "s", 1000 * rms_error_v(job));
        return fit_output_write(job->request, &job->model, comment);
}

static int fit_and_write(struct fit_job *job) {
        struct fit_options options = { .capacity_ah = job->capacity_ah, .progress = show_progress };
        struct cell_model known;

        if (job->request->curve) {
                if (cell_file_find(job->request->curve, &known, job->diagnostics) < 0)
                        return -EINVAL;
                options.curve_v = known.ocv_v;
        }

        int r = fit_model(job->logs, job->count, &options, &job->model);

        if (r == -ERANGE)
                return diagnostics_error(
                        job->diagnostics, job->logs[0].path, 0,
                        "the logs cover too little of the state of charge; add one from full to empty");
        if (r < 0)
                return diagnostics_error(job->diagnostics, job->logs[0].path, 0, "no model fits the logs: %s",
                                         r == -EDOM ? "they do not determine a curve" : strerror(-r));
        warn_of_weaknesses(job);
        return write_model(job);
}

static void report_json(const struct fit_job *job) {
        json_auto_t *report = json_pack("{sfsfs[]}", "rms_error_v", rms_error_v(job), "capacity_ah",
                                        job->capacity_ah, "logs");

        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++) {
                CLEANUP(freep) char *path = strdup(log->path);

                if (path)
                        text_make_valid(path);
                json_array_append_new(json_object_get(report, "logs"),
                                      json_pack("{ss?sssIsfsf}", "path", path, "kind",
                                                log_kind_name(log->kind), "rows", (json_int_t) log->log.count,
                                                "rms_error_v", log->rms_error_v, "worst_error_v",
                                                log->worst_error_v));
        }
        print_json(report);
}

static void report(const struct fit_job *job) {
        printf("%-8s %8s %8s %9s  %s\n", "Kind", "Rows", "RMS, mV", "Worst, mV", "Log");
        for (const struct fit_log *log = job->logs; log < job->logs + job->count; log++)
                printf("%-8s %8zu %8.1f %9.0f  %s\n", log_kind_name(log->kind), log->log.count,
                       1000 * log->rms_error_v, 1000 * log->worst_error_v, log->path);
        printf("Wrote %s: %.4g Ah, voltage error %.1f mV RMS, measured from %g to %g °C\n",
               job->request->output, job->capacity_ah, 1000 * rms_error_v(job), job->model.temperature_c[0],
               job->model.temperature_c[job->model.temperatures - 1]);
}

int fit_from_logs(struct fit_request *request, char **paths, size_t count) {
        CLEANUP(fit_job_done)
        struct fit_job job = { .request = request,
                               .diagnostics = &request->diagnostics,
                               .capacity_ah = request->capacity_ah,
                               .count = count };

        if (read_logs(&job, paths) < 0)
                return -EINVAL;
        diagnostics_flush(job.diagnostics);
        if (prepare_logs(&job) < 0)
                return -EINVAL;
        if (fit_and_write(&job) < 0)
                return -EINVAL;
        if (request->json)
                report_json(&job);
        else
                report(&job);
        return 0;
}
