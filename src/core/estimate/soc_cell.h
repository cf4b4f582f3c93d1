/* The figures of one cell, whichever method keeps them. Cells count from 0. */
#pragma once

#include "core/estimate/soc_state.h"

/* NaN if unknown. */
double soc_cell_pct(const struct soc *soc, unsigned index);
double soc_cell_sigma_pct(const struct soc *soc, unsigned index);

/* See capacity_for_count_ah(). */
double soc_cell_capacity_ah(const struct soc *soc, unsigned index);
