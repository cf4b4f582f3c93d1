/* An extended Kalman filter for one cell. Most of its states stand for ways in which the model or the
 * current sensor is wrong, so that those errors are not mistaken for charge. */
#pragma once

#include "core/cell_model.h"

enum filter_state {
        STATE_SOC,        /* percent */
        STATE_OFFSET,     /* what the current sensor reads too high, in percent of the capacity an hour */
        STATE_GAIN,       /* the share by which counted charge understates the change of SOC */
        STATE_HYSTERESIS, /* -1 to 1 */
        STATE_SLOW,       /* the current of the slow RC pair, in C */
        STATE_BIAS,       /* voltage error that changes as SOC does, in standard deviations */
        STATE_DRIFT,      /* voltage error that passes in minutes, likewise */
        STATE_RESISTANCE, /* the share by which the model understates the overpotential */
        STATE_COUNT,
};

struct cell_filter {
        double state[STATE_COUNT];
        double covariance[STATE_COUNT * (STATE_COUNT + 1) / 2]; /* the lower triangle, by rows */
        double fast_c, medium_c;                                /* the other RC pairs' currents */
        double contradicted_s;
};

/* What all the cells of a pack share in one step. */
struct filter_step {
        const struct cell_model *model;
        struct cell_climate climate;
        struct cell_decay decay;
        double elapsed_s, drift_decay, resistance_decay;
};

/* What one cell went through in it. */
struct filter_input {
        double moved_pct;
        double mean_current_c;
        double current_c, voltage_v; /* at its end; either may be NaN */
        double noise_v;              /* of the voltage; 0 leaves it to the filter */
};

/* A voltage with the model's overpotential taken off. */
struct rested_voltage {
        double ocv_v;
        double overpotential_v; /* the size of what was taken off, hysteresis aside */
        double error_v;         /* one standard deviation */
        double noise_v;         /* the same, of the part that changes from one step to the next */
};

struct filter_step filter_step_for(const struct cell_model *model, double temperature_c, double elapsed_s);

/* For a cell that has rested, with its hysteresis unknown. */
void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct);

/* Forgets the cell's recent past, but for what the present current suggests. */
void cell_filter_unsettle(struct cell_filter *filter, double current_c);

/* Replaces one state, and what was known of its relation to the others. */
void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma);
double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state);

/* Counts the charge and weighs the voltage. Returns the log-likelihood of that voltage. */
double cell_filter_step(struct cell_filter *filter, const struct filter_step *step,
                        const struct filter_input *input);

struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step,
                                         const struct filter_input *input);
