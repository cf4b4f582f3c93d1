/* What the Kalman filter and its measurement model share: the layout of the state, and one step's inputs. */
#pragma once

#include "core/estimate/cell_noise.h"
#include "core/estimate/cell_reading.h"
#include "core/estimate/filter_prior.h"

enum filter_state {
        STATE_SOC,            /* percent */
        STATE_CURRENT_OFFSET, /* what the current sensor reads too high, in percent of the capacity an hour */
        STATE_CURRENT_GAIN,   /* the share by which counted charge understates the change of SOC */
        STATE_HYSTERESIS,     /* -1 to 1 */
        STATE_RC_CURRENT,     /* for each cell_lag, what the readings miss of its current, as a C-rate */

        /* The model's errors, each in standard deviations of struct cell_noise. */
        STATE_OCV_OFFSET = STATE_RC_CURRENT + LAG_COUNT, /* in voltage, lasting for cycles */

        STATE_BIAS,             /* in voltage, changing as SOC does */
        STATE_DRIFT,            /* in voltage, passing in minutes */
        STATE_R0_ERROR,         /* in the size of the drop that settles within a reading */
        STATE_RC_ERROR,         /* in the size of the slower drop */
        STATE_HYSTERESIS_ERROR, /* in the size of the hysteresis */
        STATE_OCV_SHIFT,        /* in the SOC at which the curve has its features */

        STATE_CURVE, /* for each knot, how far the cell's own curve is above the model's, in volts */
        STATE_COUNT = STATE_CURVE + CURVE_KNOTS,
};

#define FIRST_ERROR_STATE STATE_OCV_OFFSET

/* A reading, and what follows from it for any filter. Made by filter_step_for(). */
struct filter_step {
        const struct cell_model *model;
        const struct filter_prior *prior;
        const struct cell_reading *reading;
        struct temperature_context context;
        double lag_decay[LAG_COUNT], drift_decay, r0_error_decay, rc_error_decay;
        const struct cell_noise *noise; /* NULL leaves it to each filter */
};
