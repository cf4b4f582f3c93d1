/* Gain and offset for each cell and for the current, from a meter's readings. */
#pragma once

#include "core/measurement.h"

/* Channel 0 is the current, and channel n is cell n. */
#define CURRENT_CHANNEL 0
#define MAX_CHANNELS (MAX_CELLS + 1)
#define MAX_POINTS 2

struct calibration_point {
        double raw, meter;
};

struct channel_calibration {
        unsigned count;
        struct calibration_point points[MAX_POINTS];
};

/* A true value is gain times the raw one, plus offset. */
struct correction {
        double gain, offset;
};

/* All zero corrects nothing. */
struct calibration {
        struct channel_calibration channels[MAX_CHANNELS];
};

/* What the parts can be off by, between the levels at which the pack is used. */
struct calibration_bounds {
        double low_v, high_v, cell_error_pct;
        double full_current_a;
};

/* One point gives a gain, or for a current near zero an offset. Two give both. */
struct correction calibration_correction(const struct channel_calibration *channel, unsigned number,
                                         const struct calibration_bounds *bounds);

/* Why the channel's points cannot be right, or NULL. */
const char *calibration_problem(const struct channel_calibration *channel, unsigned number,
                                const struct calibration_bounds *bounds);

/* corrections has an entry for each channel. A reading at the end of the range stays there. */
void calibration_apply(const struct correction *corrections, struct measurement *measurement,
                       double elapsed_s);
