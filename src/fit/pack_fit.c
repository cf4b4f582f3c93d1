#include "fit/pack_fit.h"

#include <errno.h>
#include <math.h>

#include "fit/assess.h"
#include "fit/fit.h"
#include "fit/replay.h"

#define ROWS_A_DAY 1440

/* Set by judgement. */
#define LEFT_OUT_EVERY 4          /* one day in this many */
#define BLIND_STARTS 12           /* on those days, */
#define ROWS_BETWEEN_STARTS 90    /* each this much later in its day than the last */
#define SETTLE_ROWS 60            /* a blind start is scored after these */
#define ANCHORED_SPREAD_V 0.003   /* the cells differ from their mean, and the count from the truth, */
#define UNANCHORED_SPREAD_V 0.005 /* the more so if the pack was never full */
#define SAME_SOC_PCT 0.2          /* errors of SOC this near to each other are a tie */
#define COMPARED_ROWS 1024

struct job {
        struct cell_log *log;
        const struct cell_model *in_use;
        struct pack_fit *fit;
        double recorded[COMPARED_ROWS]; /* the SOC that bmsd showed, evenly along the log */
};

enum days {
        KEPT_DAYS,
        LEFT_OUT_DAYS,
        ALL_DAYS,
};

/* Counted back from the last whole day, so that the shortest history leaves one out too. */
static bool is_left_out(const struct job *job, size_t row) {
        size_t day = row / ROWS_A_DAY;

        return day < job->fit->days && (job->fit->days - 1 - day) % LEFT_OUT_EVERY == 0;
}

/* The other days keep their current, which the RC pairs and the hysteresis remember. */
static int sample_days(const struct job *job, enum days days, struct fit_log *sampled) {
        const struct cell_log *log = job->log;

        sampled->log.rows = calloc(log->count, sizeof(*log->rows));
        if (!sampled->log.rows)
                return -ENOMEM;
        sampled->log.count = log->count;
        for (size_t i = 0; i < log->count; i++) {
                enum days own = is_left_out(job, i) ? LEFT_OUT_DAYS : KEPT_DAYS;

                sampled->log.rows[i] = log->rows[i];
                if (days != ALL_DAYS && days != own)
                        sampled->log.rows[i].voltage_v = NAN;
        }
        return samples_prepare_placed(sampled, job->fit->placing.capacity_ah);
}

static int fit_days(const struct job *job, enum days days) {
        CLEANUP(fit_log_done) struct fit_log sampled = { 0 };
        struct pack_fit *fit = job->fit;
        const struct fit_options options = { .capacity_ah = fit->placing.capacity_ah,
                                             .fallback = job->in_use,
                                             .minute_means = true };
        int r = sample_days(job, days, &sampled);

        if (r < 0)
                return r;
        fit->coverage = samples_coverage(&sampled, 1);
        r = fit_model(&sampled, 1, &options, &fit->model);
        fit->model.spread_v = fit->has_full_charge ? ANCHORED_SPREAD_V : UNANCHORED_SPREAD_V;
        fit->model.ocv_error_v = fmin(fit->model.ocv_error_v + fit->model.spread_v, job->in_use->ocv_error_v);
        /* They are the cells that the config was checked against. */
        fit->model.lowest_trip_v = job->in_use->lowest_trip_v;
        fit->model.highest_trip_v = job->in_use->highest_trip_v;
        return r;
}

static const struct cell_log_row *compared_row(const struct cell_log *log, unsigned index) {
        return &log->rows[(log->count - 1) * index / (COMPARED_ROWS - 1)];
}

/* With no full charge, the recorded SOC is the only one that may ever have been told the truth. */
static void agree_with_record(const struct job *job) {
        double apart[COMPARED_ROWS];

        for (unsigned i = 0; i < COMPARED_ROWS; i++)
                apart[i] = job->recorded[i] - compared_row(job->log, i)->soc_ref;

        double shift = median_of(apart, COMPARED_ROWS);
        for (size_t i = 0; i < job->log->count; i++)
                job->log->rows[i].soc_ref += shift;
}

static int place(const struct job *job, const struct cell_model *model, enum placing_pass pass) {
        int r = placing_improve(&job->fit->placing, job->log, model, pass);

        if (r == 0 && !job->fit->has_full_charge)
                agree_with_record(job);
        return r;
}

struct squares {
        double sum, count;
};

/* From that row to the end of its day. */
static void add_blind_start(const struct job *job, const struct cell_model *model, struct replay *replay,
                            size_t start, struct squares *squares) {
        size_t end = (start / ROWS_A_DAY + 1) * ROWS_A_DAY;

        replay_start(replay, model, job->fit->placing.capacity_ah, SOC_KALMAN, NAN);
        for (size_t i = start; i < end; i++) {
                const struct cell_log_row *row = &job->log->rows[i];

                replay_row(replay, row);
                if (i - start < SETTLE_ROWS)
                        continue;
                squares->sum += square(soc_pack_pct(&replay->soc, 1) - 100 * row->soc_ref);
                squares->count++;
        }
}

/* One start on a plateau is a matter of luck, so there are several, spread over the days and their hours. */
static double blind_error_pct(const struct job *job, const struct cell_model *model, struct replay *replay) {
        struct squares squares = { 0 };

        for (unsigned i = 0; i < BLIND_STARTS; i++) {
                size_t day = job->fit->days - 1 - LEFT_OUT_EVERY * (i % job->fit->left_out_days);

                add_blind_start(job, model, replay, day * ROWS_A_DAY + (size_t) i * ROWS_BETWEEN_STARTS,
                                &squares);
        }
        return sqrt(squares.sum / squares.count);
}

static int try_model(const struct job *job, const struct cell_model *model, struct pack_trial *trial) {
        CLEANUP(fit_log_done) struct fit_log sampled = { 0 };
        CLEANUP(freep) struct replay *replay = calloc(1, sizeof(*replay));

        if (!replay || sample_days(job, LEFT_OUT_DAYS, &sampled) < 0)
                return -ENOMEM;
        trial->error_v = assess_error_v(&sampled, model);
        trial->soc_pct = blind_error_pct(job, model, replay);
        return 0;
}

/* The first run finds the offset and the capacity, and the second the SOC. The model that comes of that lines
 * the days up with each other better than the one in use could. */
static int place_and_fit(const struct job *job) {
        int r = place(job, job->in_use, PLACING_FIRST);

        if (r == 0)
                r = place(job, job->in_use, PLACING_AGAIN);
        if (r == 0)
                r = fit_days(job, KEPT_DAYS);
        if (r == 0)
                r = place(job, &job->fit->model, PLACING_REFINE);
        if (r == 0)
                r = fit_days(job, KEPT_DAYS);
        return r;
}

int pack_fit(struct cell_log *log, const struct cell_model *in_use, double capacity_ah,
             struct pack_fit *fit) {
        struct job job = { .log = log, .in_use = in_use, .fit = fit };

        *fit = (struct pack_fit){ .placing = { .capacity_ah = capacity_ah },
                                  .days = (unsigned) (log->count / ROWS_A_DAY) };
        if (fit->days < MIN_PACK_DAYS)
                return -ENODATA;
        fit->left_out_days = (fit->days + LEFT_OUT_EVERY - 1) / LEFT_OUT_EVERY;
        fit->has_full_charge = placing_has_full_charge(log, in_use, capacity_ah);
        for (unsigned i = 0; i < COMPARED_ROWS; i++)
                job.recorded[i] = compared_row(log, i)->soc_ref;

        int r = place_and_fit(&job);
        if (r == 0)
                r = try_model(&job, in_use, &fit->in_use);
        if (r == 0)
                r = try_model(&job, &fit->model, &fit->fitted);
        if (r == 0)
                r = fit_days(&job, ALL_DAYS);
        return r;
}

bool pack_fit_is_better(const struct pack_fit *fit) {
        return fit->fitted.error_v < fit->in_use.error_v &&
               fit->fitted.soc_pct < fit->in_use.soc_pct + SAME_SOC_PCT;
}
