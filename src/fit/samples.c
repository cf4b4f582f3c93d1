#include "fit/samples.h"

#include <errno.h>
#include <math.h>

#include "base/units.h"
#include "core/estimate/cell_reading.h"
#include "core/estimate/tuning.h"

/* Set by judgement. */
#define MIN_SOC_REF_SPAN 0.05  /* a soc_ref that moves less says nothing of the capacity */
#define MIN_WHOLE_SHARE 0.7    /* without soc_ref a log must span at least this share of the capacity, */
#define MAX_WHOLE_SHARE 1.3    /* and at most this */
#define MAX_CAPACITY_RATIO 2.0 /* with it, the capacity that it implies must be within this factor */
#define AGREEING_SHARE 0.015   /* a capacity this near to the given one agrees with it */
#define NEAR_END_PCT 10.0      /* a log that starts this near to full or empty came from the other way */
#define MAX_SAMPLE_S 20.0      /* a sample weighs no more than this much time, however sparse the log */
#define USUAL_LOG_S 10000.0    /* a dynamic log this long has weight 1, which grows as the square root */

/* The top of the charge count is full; a sweep's bottom is empty. */
static int count_soc(struct fit_log *log, double capacity_ah, struct diagnostics *diagnostics) {
        struct charge_range range = log_charge_range(&log->log);
        double charge_ah = 0;

        log->own_capacity_ah = range.top_ah - range.bottom_ah;
        if (log->own_capacity_ah < MIN_WHOLE_SHARE * capacity_ah ||
            log->own_capacity_ah > MAX_WHOLE_SHARE * capacity_ah)
                return diagnostics_error(
                        diagnostics, log->path, 0,
                        "without a soc_ref column a log must run from full to empty, but this one "
                        "spans %.3g Ah of %g; add the column, or correct --capacity-ah",
                        log->own_capacity_ah, capacity_ah);
        for (size_t i = 0; i < log->log.count; i++) {
                charge_ah += log_moved_ah(&log->log, i);
                log->row_soc_pct[i] = 100 * (charge_ah - range.bottom_ah) / log->own_capacity_ah;
        }
        return 0;
}

/* Rows without a soc_ref are counted on from the last that has one. */
static int take_soc(struct fit_log *log, double capacity_ah, struct diagnostics *diagnostics) {
        const struct cell_log_row *rows = log->log.rows;
        double soc = rows[0].soc_ref, low = soc, high = soc;
        double charge_ah = 0, low_ah = 0, high_ah = 0;

        for (size_t i = 0; i < log->log.count; i++) {
                charge_ah += log_moved_ah(&log->log, i);
                if (isnan(rows[i].soc_ref))
                        soc += log_moved_ah(&log->log, i) / capacity_ah;
                else
                        soc = rows[i].soc_ref;
                log->row_soc_pct[i] = 100 * soc;
                if (soc < low) {
                        low = soc;
                        low_ah = charge_ah;
                }
                if (soc > high) {
                        high = soc;
                        high_ah = charge_ah;
                }
        }
        if (high - low < MIN_SOC_REF_SPAN)
                log->own_capacity_ah = capacity_ah;
        else
                log->own_capacity_ah = (high_ah - low_ah) / (high - low);
        if (log->own_capacity_ah <= 0)
                return diagnostics_error(
                        diagnostics, log->path, 0,
                        "soc_ref does not rise as current_a charges the cell; the current's sign may be "
                        "inverted: charging must be positive");
        if (fabs(log2(log->own_capacity_ah / capacity_ah)) > log2(MAX_CAPACITY_RATIO))
                return diagnostics_error(
                        diagnostics, log->path, 0,
                        "by current_a and soc_ref this cell holds %.3g Ah, not %g; correct "
                        "--capacity-ah, or give the current in amperes and the time in seconds",
                        log->own_capacity_ah, capacity_ah);
        return 0;
}

static bool discharges(const struct fit_log *log) {
        return log->row_soc_pct[log->log.count - 1] < log->row_soc_pct[0];
}

/* The discharging sweep nearest in temperature, or the log itself if there is none. */
static const struct fit_log *nearest_discharge(const struct fit_log *log, const struct fit_log *logs,
                                               size_t count) {
        const struct fit_log *nearest = log;
        double nearest_c = INFINITY;

        for (const struct fit_log *other = logs; other < logs + count; other++) {
                double apart_c = fabs(other->log.rows[0].temp_c - log->log.rows[0].temp_c);

                if (other->kind != LOG_SWEEP || !discharges(other))
                        continue;
                if (apart_c < nearest_c) {
                        nearest_c = apart_c;
                        nearest = other;
                }
        }
        return nearest;
}

/* The points of the model's SOC in one point of the log's. */
static double scale_of(const struct fit_log *log, const struct fit_log *logs, size_t count,
                       double capacity_ah) {
        double scale = log->own_capacity_ah / capacity_ah;

        /* A dynamic test whose soc_ref agrees with the capacity is better than its summed samples. */
        if (log->kind != LOG_SWEEP)
                return fabs(scale - 1) < AGREEING_SHARE ? 1 : scale;
        if (discharges(log))
                return scale;
        /* A tester's small offset adds up over a slow sweep, so a charge is scaled as a discharge is. */
        return nearest_discharge(log, logs, count)->own_capacity_ah / capacity_ah;
}

static struct sample sample_of(const struct cell_reading *reading, double end_pct, double hysteresis) {
        struct arrhenius arrhenius = arrhenius_at(reading->temperature_c);
        double soc_pct = end_pct - reading->moved_since_pct;
        double surface_pct = cell_surface_pct(FIT_DEPLETION_PCT, &arrhenius, &reading->load, soc_pct);
        struct sample sample = {
                .soc_pct = (float) soc_pct,
                .surface_pct = (float) surface_pct,
                .temperature_c = (float) reading->temperature_c,
                .voltage_v = (float) reading->voltage_v,
                .weight = (float) fmin(reading->duration_s, MAX_SAMPLE_S),
        };
        double inputs[TERM_ERROR];

        cell_inputs(&arrhenius, &reading->load, hysteresis, inputs);
        for (enum cell_term term = 0; term < TERM_ERROR; term++)
                sample.inputs[term] = (float) inputs[term];
        return sample;
}

static double whole_weight(enum log_kind kind, double total_s) {
        if (kind == LOG_SWEEP)
                return FIT_SWEEP_WEIGHT;
        if (kind == LOG_STEADY)
                return FIT_STEADY_WEIGHT;
        return sqrt(total_s / USUAL_LOG_S);
}

static void share_weight(struct fit_log *log) {
        double total_s = 0;

        for (size_t i = 0; i < log->sample_count; i++)
                total_s += log->samples[i].weight;

        double whole = whole_weight(log->kind, total_s);
        for (size_t i = 0; i < log->sample_count; i++)
                log->samples[i].weight *= (float) (whole / total_s);
}

static double starting_hysteresis(double start_pct) {
        if (start_pct > 100 - NEAR_END_PCT)
                return 1;
        if (start_pct < NEAR_END_PCT)
                return -1;
        return 0;
}

/* Every log is put on one axis, counted down from full. */
static void take_samples(struct fit_log *log, double scale, double capacity_ah) {
        double hysteresis = starting_hysteresis(log->row_soc_pct[0]);
        double moved_pct = 0;
        struct cell_sampler sampler = { 0 };

        log->sample_count = 0;
        for (size_t i = 1; i < log->log.count; i++) {
                const struct cell_log_row *row = &log->log.rows[i];
                struct cell_interval interval = cell_interval_of(log_step_s(&log->log, i), row->temp_c);

                moved_pct += 100 * log_moved_ah(&log->log, i) / capacity_ah;

                struct cell_scan scan = {
                        .moved_pct = moved_pct,
                        .mean_current_crate = row->current_a / capacity_ah,
                        .current_crate = row->current_a / capacity_ah,
                        .voltage_v = row->voltage_v,
                };
                bool due = cell_sampler_add(&sampler, &interval, &scan);
                bool last = i + 1 == log->log.count;
                if (!due && !last)
                        continue;

                struct cell_reading reading = cell_sampler_take(&sampler);
                double end_pct = 100 - (100 - log->row_soc_pct[i]) * scale;

                hysteresis = cell_hysteresis_after(hysteresis, moved_pct);
                moved_pct = 0;
                if (!isnan(reading.voltage_v))
                        log->samples[log->sample_count++] = sample_of(&reading, end_pct, hysteresis);
        }
        share_weight(log);
}

static int make_room(struct fit_log *log) {
        free(log->samples);
        free(log->row_soc_pct);
        log->samples = calloc(log->log.count, sizeof(*log->samples));
        log->row_soc_pct = calloc(log->log.count, sizeof(*log->row_soc_pct));
        return log->samples && log->row_soc_pct ? 0 : -ENOMEM;
}

static int place(struct fit_log *log, double capacity_ah, struct diagnostics *diagnostics) {
        const struct cell_log *rows = &log->log;

        if (rows->rows[rows->count - 1].time_s == rows->rows[0].time_s)
                return diagnostics_error(diagnostics, log->path, 0, "no time passes in this log");
        if (make_room(log) < 0)
                return diagnostics_error(diagnostics, log->path, 0, "out of memory");
        log->kind = log_kind_of(rows, capacity_ah);
        if (isnan(rows->rows[0].soc_ref))
                return count_soc(log, capacity_ah, diagnostics);
        return take_soc(log, capacity_ah, diagnostics);
}

int samples_prepare(struct fit_log *logs, size_t count, double capacity_ah, struct diagnostics *diagnostics) {
        int r = 0;

        for (size_t i = 0; i < count; i++)
                if (place(&logs[i], capacity_ah, diagnostics) < 0)
                        r = -EINVAL;
        if (r < 0)
                return r;
        for (size_t i = 0; i < count; i++)
                take_samples(&logs[i], scale_of(&logs[i], logs, count, capacity_ah), capacity_ah);
        return 0;
}

int samples_prepare_placed(struct fit_log *log, double capacity_ah) {
        if (make_room(log) < 0)
                return -ENOMEM;
        log->kind = LOG_DYNAMIC;
        log->own_capacity_ah = capacity_ah;
        for (size_t i = 0; i < log->log.count; i++)
                log->row_soc_pct[i] = 100 * log->log.rows[i].soc_ref;
        take_samples(log, 1, capacity_ah);
        return 0;
}

double samples_own_capacity_ah(const struct fit_log *logs, size_t count, double given_ah) {
        const struct fit_log *deepest = logs;
        double deepest_ah = 0;
        bool has_reference = false;

        for (const struct fit_log *log = logs; log < logs + count; log++) {
                struct charge_range range = log_charge_range(&log->log);
                bool agrees = fabs(log->own_capacity_ah / given_ah - 1) < AGREEING_SHARE;

                if (!isnan(log->log.rows[0].soc_ref)) {
                        /* Its soc_ref may leave a reserve below 0, which is the owner's choice. */
                        if (agrees || log->own_capacity_ah > given_ah)
                                return given_ah;
                        has_reference = true;
                }
                if (range.top_ah - range.bottom_ah > deepest_ah) {
                        deepest_ah = range.top_ah - range.bottom_ah;
                        deepest = log;
                }
        }
        if (!has_reference && deepest_ah > given_ah)
                return deepest_ah;
        return log_reaches_empty(&deepest->log) ? deepest->own_capacity_ah : given_ah;
}

struct coverage samples_coverage(const struct fit_log *logs, size_t count) {
        struct coverage coverage = {
                .lowest_pct = 100,
                .highest_pct = 0,
                .coldest_c = INFINITY,
                .warmest_c = -INFINITY,
        };

        for (const struct fit_log *log = logs; log < logs + count; log++)
                for (size_t i = 0; i < log->sample_count; i++) {
                        const struct sample *sample = &log->samples[i];

                        coverage.lowest_pct = fmin(coverage.lowest_pct, sample->soc_pct);
                        coverage.highest_pct = fmax(coverage.highest_pct, sample->soc_pct);
                        coverage.coldest_c = fmin(coverage.coldest_c, sample->temperature_c);
                        coverage.warmest_c = fmax(coverage.warmest_c, sample->temperature_c);
                }
        return coverage;
}

void fit_log_done(struct fit_log *log) {
        cell_log_done(&log->log);
        free(log->samples);
        free(log->row_soc_pct);
        log->samples = NULL;
        log->row_soc_pct = NULL;
}

double sample_quiet_weight(const struct sample *sample, double overpotential_v) {
        return sample->weight / (1 + square(overpotential_v / FIT_QUIET_V));
}
