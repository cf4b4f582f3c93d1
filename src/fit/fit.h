/* Fits a cell model to logs. The model is linear in its curve and tables, so this is one regularised
 * least-squares problem, solved a few times to take weight off the rows that it cannot explain. */
#pragma once

#include "fit/samples.h"

#define FIT_PASSES 4

/* The logs have been through samples_prepare(). curve_v is a curve to keep; it and progress may be NULL.
 * Fills all of the model but its name, and each log's errors. Fails with -ERANGE if the logs cover too little
 * of the SOC range. */
int fit_model(struct fit_log *logs, size_t count, double capacity_ah, const double *curve_v,
              struct cell_model *model, void (*progress)(unsigned pass));
