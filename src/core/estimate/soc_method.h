/* What the two methods, soc_kalman.c and soc_counting.c, have in common. Cells count from 0. */
#pragma once

#include "core/estimate/soc_state.h"

/* Set by judgement. */
#define FULL_CURVE_PCT 97.0     /* after a charge, a cell above this point of the curve is taken for full */
#define MIN_CURVE_SIGMA_PCT 0.5 /* the best that a voltage can place a cell, in points of SOC */

/* How a method takes one cell's reading. */
typedef void soc_method_update(struct cell_filter *filter, const struct filter_step *step,
                               const struct soc *soc, const struct soc_input *input);

bool soc_method_is_resting(const struct soc_input *input);

/* Whether the switches were open for all of that reading, and it has a current. */
bool soc_method_was_isolated(const struct soc *soc, const struct cell_reading *reading);

/* The scan's voltage, less the drop across any resistance that the model lacks. NaN if it is too absurd to
 * say anything about charge. */
double soc_method_credible_v(const struct soc *soc, const struct soc_input *input, unsigned index);

/* A reading of this one scan. */
struct cell_reading soc_method_peek(const struct soc *soc, const struct soc_input *input, unsigned index);

/* Half the range of SOC that a rested voltage allows. */
double soc_method_curve_sigma_pct(const struct cell_model *model, double ocv_v);

/* Starts a cell afresh from the curve, at the reading that soc_method_peek() gave. Needs a complete scan. */
void soc_method_start_cell(struct soc *soc, const struct soc_input *input, unsigned index,
                           const struct cell_reading *peeked);

/* Gives a cell its SOC as of now, and forgets what it had learned of its curve. */
void soc_method_tell_cell(struct soc *soc, unsigned index, double soc_pct, double sigma_pct);

/* Starts a cell afresh if its voltage contradicts its restored SOC. Returns whether that was kept. */
bool soc_method_check_restored(struct soc *soc, const struct soc_input *input, unsigned index);

/* Adds the scan and the pending charge to each cell's sampler. Returns whether the readings are due. */
bool soc_method_sample(struct soc *soc, const struct soc_input *input);

/* Hands each cell's reading to the method, and then to the estimator of its capacity. */
void soc_method_take_readings(struct soc *soc, const struct soc_input *input, soc_method_update *update);
