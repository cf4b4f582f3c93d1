/* The half of soc.h that follows each cell. Only soc.c calls it. */
#pragma once

#include "core/estimate/soc.h"

/* When the charger has finished, a cell above this point of the curve is taken for full. */
#define FULL_CURVE_PCT 97.0

/* Each needs a reading of every cell and of the current. The second returns whether it kept them all. */
void soc_cells_start(struct soc *soc, const struct soc_input *input);
bool soc_cells_check_restored(struct soc *soc, const struct soc_input *input);

/* Hands the pending charge and the scan's voltages to the chosen method. */
void soc_cells_update(struct soc *soc, const struct soc_input *input);

/* Makes the fullest cell 100 %, and moves the others as far. */
void soc_cells_set_full(struct soc *soc);
