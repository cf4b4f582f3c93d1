/* Runs the daemon's estimator over a log of one cell, a row at a time. */
#pragma once

#include "base/cell_log.h"
#include "core/estimate/soc.h"

struct replay {
        const struct cell_model *model;
        struct soc_settings settings;
        double capacity_ah;
        double time_s, step_s, recent_a;
        unsigned gaps;
        struct measurement measurement;
        struct soc soc; /* the estimate after the latest row */
};

/* initial_pct is NaN for a blind start. The model must outlive the replay. */
void replay_start(struct replay *replay, const struct cell_model *model, double capacity_ah,
                  enum soc_method method, double initial_pct);
void replay_row(struct replay *replay, const struct cell_log_row *row);

/* Passes over the time until then, in which about that many points of SOC may have moved. */
void replay_skip_to(struct replay *replay, double time_s, double unseen_pct);
