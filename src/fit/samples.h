/* Turns logs into what the fit needs: readings as the estimator takes them, each with its SOC. */
#pragma once

#include "core/estimate/cell_model.h"
#include "fit/log_charge.h"

struct sample {
        float soc_pct, surface_pct, temperature_c, voltage_v;
        float inputs[TERM_ERROR];
        float weight; /* how much of its log it stands for */
};

struct fit_log {
        const char *path;
        struct cell_log log;

        /* Filled by samples_prepare(). */
        enum log_kind kind;
        double own_capacity_ah; /* the charge behind one unit of its SOC */
        double *row_soc_pct;
        struct sample *samples;
        size_t sample_count;

        /* Filled by fit_model(). */
        double rms_error_v, worst_error_v;
};

/* What the samples of some logs span. */
struct coverage {
        double lowest_pct, highest_pct;
        double coldest_c, warmest_c;
};

/* Complains about each log that cannot be placed on the SOC axis. */
int samples_prepare(struct fit_log *logs, size_t count, double capacity_ah, struct diagnostics *diagnostics);

/* For a dynamic log whose soc_ref is to be taken as it is. A row with no voltage gives no sample. Fails only
 * with -ENOMEM. */
int samples_prepare_placed(struct fit_log *log, double capacity_ah);

/* The capacity for a model of logs that have been prepared with given_ah: their own, if they run from full to
 * empty and it differs. */
double samples_own_capacity_ah(const struct fit_log *logs, size_t count, double given_ah);

struct coverage samples_coverage(const struct fit_log *logs, size_t count);

void fit_log_done(struct fit_log *log);

/* What a sample's load adds to its voltage lowers its weight: the filter believes the quiet ones most. */
double sample_quiet_weight(const struct sample *sample, double overpotential_v);

/* Half a point beyond either end still counts. */
static inline bool sample_is_in_range(const struct sample *sample) {
        return sample->soc_pct >= -0.5 && sample->soc_pct <= 100.5;
}
