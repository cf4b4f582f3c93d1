/* Fits a cell model to logs. The model is linear in its curve and tables, so this is one regularised
 * least-squares problem, solved a few times to take weight off the rows that it cannot explain. */
#pragma once

#include "fit/samples.h"

#define FIT_PASSES 4

/* Each pointer may be NULL. */
struct fit_options {
        double capacity_ah;
        const double *curve_v;             /* a curve to keep */
        const struct cell_model *fallback; /* whose curve serves where the logs have not been */
        bool minute_means;                 /* the rows are too coarse to tell the quick terms apart */
        void (*progress)(unsigned pass);
};

/* The logs have been through samples_prepare(). Fills all of the model but its name, and each log's errors.
 * Fails with -ERANGE if the logs cover too little of the SOC range. */
int fit_model(struct fit_log *logs, size_t count, const struct fit_options *options,
              struct cell_model *model);
