/* An extended Kalman filter for one cell. Most of its states stand for ways in which the model or the
 * current sensor is wrong, so that those errors are not mistaken for charge. */
#pragma once

#include "core/estimate/cell_doubt.h"
#include "core/estimate/cell_reading.h"

enum filter_state {
        STATE_SOC,        /* percent */
        STATE_OFFSET,     /* what the current sensor reads too high, in percent of the capacity an hour */
        STATE_GAIN,       /* the share by which counted charge understates the change of SOC */
        STATE_HYSTERESIS, /* -1 to 1 */
        STATE_PAST,       /* for each cell_lag, what the readings miss of its current, in C */
        /* The model's errors, each in standard deviations. */
        STATE_LEVEL = STATE_PAST + LAG_COUNT, /* in voltage, lasting for cycles */
        STATE_BIAS,                           /* in voltage, changing as SOC does */
        STATE_DRIFT,                          /* in voltage, passing in minutes */
        STATE_PROMPT,                         /* in the size of the drop that follows the current at once */
        STATE_LAGGING,                        /* in the size of the rest */
        STATE_HYSTERESIS_SIZE,                /* in the size of the hysteresis */
        STATE_SIDEWAYS,                       /* in the SOC at which the curve has its features */
        STATE_COUNT,
};

struct cell_filter {
        double state[STATE_COUNT];
        double covariance[STATE_COUNT * (STATE_COUNT + 1) / 2]; /* the lower triangle, by rows */
        struct misfit misfit;
        double contradicted_s;
};

/* A reading, and what follows from it for any filter. */
struct filter_step {
        const struct cell_model *model;
        const struct cell_reading *reading;
        struct cell_climate climate;
        double lag_decay[LAG_COUNT], drift_decay, prompt_decay, lagging_decay;
        const struct cell_doubt *doubt; /* NULL leaves it to each filter */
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
void cell_filter_unsettle(struct cell_filter *filter, double current_c);

/* Replaces one state, and what was known of its relation to the others. */
void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma);
double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state);

/* Moves that share of the way to a filter that is much the same. */
void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share);

/* Counts the charge and weighs the voltage. Returns the evidence for this filter, as a logarithm. */
double cell_filter_step(struct cell_filter *filter, const struct filter_step *step);

/* The same, ignoring the voltage. */
void cell_filter_coast(struct cell_filter *filter, const struct filter_step *step);

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step);
struct cell_doubt cell_filter_doubt(const struct cell_filter *filter, const struct filter_step *step);
