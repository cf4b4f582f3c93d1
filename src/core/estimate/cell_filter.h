/* An extended Kalman filter for one cell. Most of its states stand for ways in which the model or the
 * current sensor is wrong, so that those errors are not mistaken for charge.
 * "The filter" in docs/estimation.md has the equations. */
#pragma once

#include "core/estimate/measurement_model.h"

/* Other files may read state and diverged_s. Only cell_filter.c and time_update.c write a field, or
 * index the covariance. */
struct cell_filter {
        double state[STATE_COUNT];
        double covariance[STATE_COUNT * (STATE_COUNT + 1) / 2]; /* the lower triangle, by rows */
        struct innovation_statistics innovations;
        double diverged_s;     /* how long the voltage has ruled the estimate out */
        double curve_scale;    /* see curve_error_scale() */
        double curve_widening; /* what the prior's covariance has been multiplied by, for that scale */
        double learned_pct;    /* the charge that has moved since the curve's error was forgotten */
        double settled;        /* from 0 to 1 as that grows; 0 for a model of this very cell */
        double lowest_pct, highest_pct; /* the range of SOC that has been seen since then */
        double unaged_pct;              /* the charge that has moved since the curve's error last faded */

        /* The curve was learned against an SOC this unsure, and the best voltage since could have placed it
         * this well. No number of cycles makes the filter surer than both. Either may be infinite. */
        double told_sigma_pct, placed_sigma_pct;
        double disputed_pct; /* how far the model's own curve is from the estimate */

        /* What count_errors_weigh() adds to the state, and to the variance of the SOC. */
        double lean[COUNT_TERMS], lean_variance;
};

/* The step borrows all three. */
struct filter_step filter_step_for(const struct cell_model *model, const struct filter_prior *prior,
                                   const struct cell_reading *reading);

/* For a cell that has rested, with its hysteresis unknown, at an SOC that comes from its voltage. */
void cell_filter_init(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                      double sigma_pct);

/* For a zeroed filter of which some states have been set: gives the others their prior. */
void cell_filter_complete(struct cell_filter *filter, const struct filter_prior *prior);

/* Is told the SOC, and forgets what was learned of the model's errors. */
void cell_filter_restart(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                         double sigma_pct);

/* Forgets what was learned of the offset and the gain, and keeps the estimate. */
void cell_filter_forget_count_errors(struct cell_filter *filter, const struct filter_prior *prior);

/* Sets the prior for unknown polarisation: the cell may not have rested, but carried about this current. */
void cell_filter_assume_polarised(struct cell_filter *filter, double current_crate);

/* The estimate. It differs from the state, which allows for a poor sensor and a wrong capacity. */
double cell_filter_soc_pct(const struct cell_filter *filter);
double cell_filter_soc_sigma_pct(const struct cell_filter *filter);
double cell_filter_offset_pct_h(const struct cell_filter *filter);

/* The least sigma that can honestly be claimed, when the curve may be another cell's. */
double cell_filter_sigma_floor_pct(const struct cell_filter *filter);

/* The most points of SOC by which the model's curve has been proven to misplace the cell. */
double cell_filter_misfit_pct(const struct cell_filter *filter, const struct cell_model *model);

double cell_filter_variance(const struct cell_filter *filter, enum filter_state state);
double cell_filter_sigma(const struct cell_filter *filter, enum filter_state state);

/* Replaces one state, and makes it independent of the others. */
void cell_filter_set(struct cell_filter *filter, enum filter_state state, double value, double sigma);

/* These three keep the state's covariance with the others. The first moves the estimate. */
void cell_filter_move_soc(struct cell_filter *filter, double soc_pct, double variance);
void cell_filter_add_variance(struct cell_filter *filter, enum filter_state state, double variance);
void cell_filter_clamp(struct cell_filter *filter, enum filter_state state, double low, double high);

/* Becomes the Gaussian with the moments of a mixture, in which the other filter has that share. */
void cell_filter_blend(struct cell_filter *filter, const struct cell_filter *other, double share);

/* The time update, which counts the charge and ignores the voltage. */
void cell_filter_predict(struct cell_filter *filter, const struct filter_step *step);

/* The time update and then the measurement update. Returns the log-likelihood of the voltage, less a
 * constant; 0 if the voltage was not used. */
double cell_filter_step(struct cell_filter *filter, const struct filter_step *step);

/* For an SOC that the estimate has proven far from. The model's errors are forgotten, and the count's
 * doubted. */
void cell_filter_correct(struct cell_filter *filter, const struct filter_prior *prior, double soc_pct,
                         double sigma_pct);

/* Takes what the current sensor reads while nothing can flow. */
void cell_filter_take_offset(struct cell_filter *filter, const struct filter_prior *prior,
                             double offset_pct_h);

/* Each evaluates the measurement model at the state as it is now. */
struct rested_voltage cell_filter_rested(const struct cell_filter *filter, const struct filter_step *step);
struct cell_noise cell_filter_noise(const struct cell_filter *filter, const struct filter_step *step);
