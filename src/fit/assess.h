/* Says how far a fitted model can be trusted. */
#pragma once

#include "fit/samples.h"

/* Where the curve comes from, at an SOC that no log has been to. */
enum curve_source {
        CURVE_GUESSED,
        CURVE_FILLED, /* from another model */
        CURVE_GIVEN,
};

/* Fills each log's errors, and the model's: its error table, spread, driven temperatures and trip limits. */
void assess_model(struct fit_log *logs, size_t count, enum curve_source source, struct cell_model *model);

/* The RMS error of any model's voltage along a prepared log. */
double assess_error_v(struct fit_log *log, const struct cell_model *model);
