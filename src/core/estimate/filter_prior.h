/* What every filter of a pack expects before it has learned anything. */
#pragma once

#include "core/estimate/count_errors.h"
#include "core/estimate/curve_error.h"

struct filter_prior {
        struct mixture_prior offset, gain;
        struct curve_prior curve;
};

/* sensor_pct_h is the offset that is to be expected of the current sensor, or 0 if that is not known. */
void filter_prior_init(struct filter_prior *prior, const struct cell_model *model, double sensor_pct_h);
