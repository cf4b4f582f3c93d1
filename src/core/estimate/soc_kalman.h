/* The Kalman method: a filter for each cell. After a start with no saved state, one filter bank first
 * searches on the pack's mean cell. */
#pragma once

#include "core/estimate/soc_state.h"

/* Needs a complete scan. */
void soc_kalman_start(struct soc *soc, const struct soc_input *input);

/* Starts one cell afresh, like the other whose voltage is nearest. Needs a complete scan. */
void soc_kalman_start_cell(struct soc *soc, const struct soc_input *input, unsigned index);

/* Takes the scan and the pending charge. */
void soc_kalman_update(struct soc *soc, const struct soc_input *input);
