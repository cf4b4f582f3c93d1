/* The counting method: a coulomb count for each cell, corrected from the OCV curve after a rest. */
#pragma once

#include "core/estimate/soc_state.h"

/* Needs a complete scan. */
void soc_counting_start(struct soc *soc, const struct soc_input *input);

/* Takes the scan and the pending charge. */
void soc_counting_update(struct soc *soc, const struct soc_input *input);

/* Makes the fullest cell 100 %, and moves the others as far. */
void soc_counting_set_full(struct soc *soc);
