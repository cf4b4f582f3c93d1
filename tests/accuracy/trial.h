/* Replays a log through imperfect sensors, and scores the estimate against its soc_ref. */
#pragma once

#include "fit/replay.h"

#define DRIFT_DAYS 6

struct trial {
        double gain_error, offset_crate; /* of the current sensor */
        double drift_crate;  /* how far the offset swings to and fro within DRIFT_DAYS; shorter logs are
                                skipped */
        double error_v;      /* of the voltage; with any, there is noise too */
        double joins_at_pct; /* it starts where the log first falls to this; 0 for its first row */
        bool blind;          /* it is not told the SOC, and is scored after ten minutes */
};

/* Sums over runs, which start from zero. Errors are in points of SOC. */
struct score {
        unsigned runs;
        double rmse_pct, sigma_pct;
        double covered_pct; /* the share of rows within three sigma */
        double worst_pct;   /* the largest, not a sum */
        unsigned misfits;   /* the runs in which the model was ever said not to fit */
};

/* Adds one run, unless the log is too short for the trial. */
void trial_run(const struct trial *trial, const struct cell_model *model, double capacity_ah,
               const struct cell_log *log, struct score *score);
