/* Says how far a fitted model can be trusted. */
#pragma once

#include "fit/samples.h"

/* Fills each log's errors, and the model's: its error table, spread, driven temperatures and trip limits. */
void assess_model(struct fit_log *logs, size_t count, bool curve_known, struct cell_model *model);
