/* An extended Kalman filter for one cell. Most of its states stand for ways in which the model or the
 * current sensor is wrong, so that those errors are not mistaken for charge. */
#pragma once

#include "core/estimate/cell_noise.h"
#include "core/estimate/cell_reading.h"

enum filter_state {
        STATE_SOC,            /* percent */
        STATE_CURRENT_OFFSET, /* what the current sensor reads too high, in percent of the capacity an hour */
        STATE_CURRENT_GAIN,   /* the share by which counted charge understates the change of SOC */
        STATE_HYSTERESIS,     /* -1 to 1 */
        STATE_RC_CURRENT,     /* for each cell_lag, what the readings miss of its current, in C */
        /* The model's errors, each in standard deviations. */
        STATE_OCV_OFFSET = STATE_RC_CURRENT + LAG_COUNT, /* in voltage, lasting for cycles */
        STATE_BIAS,                                      /* in voltage, changing as SOC does */
        STATE_DRIFT,                                     /* in voltage, passing in minutes */
        STATE_R0_ERROR,         /* in the size of the drop that follows the current at once */
        STATE_RC_ERROR,         /* in the size of the rest */
        STATE_HYSTERESIS_ERROR, /* in the size of the hysteresis */
        STATE_OCV_SHIFT,        /* in the SOC at which the curve has its features */
        STATE_COUNT,
};

struct cell_filter {
        double state[STATE_COUNT];
        double covariance[STATE_COUNT * (STATE_COUNT + 1) / 2]; /* the lower triangle, by rows */
        struct innovation_statistics innovations;
        double diverged_s;
};

/* A reading, and what follows from it for any filter. */
struct filter_step {
        const struct cell_model *model;
        const struct cell_reading *reading;
        struct temperature_context context;
        double lag_decay[LAG_COUNT], drift_decay, r0_error_decay, rc_error_decay;
        const struct cell_noise *noise; /* NULL leaves it to each filter */
};

/* A voltage with the model's overpotential taken off. */
struct rested_voltage {
        double ocv_v;
        double learned_v;       /* how much more this cell has been seen to need taken off */
        double overpotential_v; /* the size of what was taken off, hysteresis aside */
        double error_v;         /* one standard deviation */
};

/* The step borrows both. */
struct filter_step filter_step_for(const struct cell_model *model, const struct cell_reading *reading);

/* For a cell that has rested, with its hysteresis unknown. */
void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct);

/* Keeps only what is known of the current and its sensor. */
void cell_filter_restart(struct cell_filter *filter, double soc_pct, double sigma_pct);

/* Admits that the cell may not have rested, but carried about this current. */
void cell_filter_assume_polarised(struct cell_filter *filter, double current_crate);

/* Replaces one state, and what was known of its relation to the others. */
void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma);
double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state);

/* Moves that share of the way to a filter that is much the same. */
void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share);

/* Counts the charge and weighs the voltage. Returns the evidence for this filter, as a logarithm. */
double cell_filter_step(struct cell_filter *filter, const struct filter_step *step);

/* The same, ignoring the voltage. */
void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step);

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step);
struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step);
