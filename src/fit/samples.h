/* Turns logs into what the fit needs: each row's SOC and the model's inputs at that moment. */
#pragma once

#include "core/cell_model.h"
#include "util/cell_log.h"

struct sample {
        float soc_pct, temperature_c, voltage_v;
        float inputs[TERM_ERROR];
        float weight; /* how much of its log it stands for */
};

struct fit_log {
        const char *path;
        struct cell_log log;

        /* Filled by samples_prepare(). */
        bool is_sweep;          /* slow, steady and one way, rather than a dynamic test */
        double own_capacity_ah; /* the charge behind one unit of its SOC */
        struct sample *samples; /* one for each row */

        /* Filled by fit_model(). */
        double rms_error_v, worst_error_v;
};

/* Complains about each log that cannot be placed on the SOC axis. */
int samples_prepare(struct fit_log *logs, size_t count, double capacity_ah, struct complaints *complaints);

void fit_log_done(struct fit_log *log);
