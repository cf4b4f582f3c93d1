/* An extended Kalman filter for one cell. Most of its states stand for ways in which the model or the
 * current sensor is wrong, so that those errors are not mistaken for charge.
 * "The filter" in docs/estimation.md has the equations. */
#pragma once

#include "core/estimate/measurement_model.h"

/* Other files may read state and diverged_s. Only cell_filter.c writes a field, or indexes the covariance. */
struct cell_filter {
        double state[STATE_COUNT];
        double covariance[STATE_COUNT * (STATE_COUNT + 1) / 2]; /* the lower triangle, by rows */
        struct innovation_statistics innovations;
        double diverged_s; /* how long the voltage has ruled the estimate out */
};

/* The step borrows both. */
struct filter_step filter_step_for(const struct cell_model *model, const struct cell_reading *reading);

/* For a cell that has rested, with its hysteresis unknown. */
void cell_filter_init(struct cell_filter *filter, double soc_pct, double sigma_pct);

/* Sets the SOC, and forgets what was learned of the model's errors. */
void cell_filter_restart(struct cell_filter *filter, double soc_pct, double sigma_pct);

/* Sets the prior for unknown polarisation: the cell may not have rested, but carried about this current. */
void cell_filter_assume_polarised(struct cell_filter *filter, double current_crate);

double cell_filter_variance(const struct cell_filter *filter, enum filter_state state);
double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state);

/* Replaces one state, and makes it independent of the others. */
void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma);

/* These three keep the state's covariance with the others. */
void cell_filter_move(struct cell_filter *filter, enum filter_state state, double value, double variance);
void cell_filter_add_variance(struct cell_filter *filter, enum filter_state state, double variance);
void cell_filter_clamp(struct cell_filter *filter, enum filter_state state, double low, double high);

/* Becomes the Gaussian with the moments of a mixture, in which the other filter has that share. */
void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share);

/* The time update, which counts the charge and ignores the voltage. */
void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step);

/* The time update and then the measurement update. Returns the log-likelihood of the voltage, less a
 * constant; 0 if the voltage was not used. */
double cell_filter_step(struct cell_filter *filter, const struct filter_step *step);

/* Each evaluates the measurement model at the state as it is now. */
struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step);
struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step);
