/* The figures of one cell, whichever method keeps them. Cells count from 0. */
#pragma once

#include "core/estimate/soc_state.h"

/* NaN if unknown. */
double soc_cell_pct(const struct soc *soc, unsigned index);
double soc_cell_sigma_pct(const struct soc *soc, unsigned index);

/* The learned capacity, or the rated one until that is known; never NaN. */
double soc_cell_capacity_ah(const struct soc *soc, unsigned index);
