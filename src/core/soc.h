/* State of charge by counting coulombs, corrected from the OCV curve after a rest (Hao et al., 2021). */
#pragma once

#include "core/cell_model.h"
#include "core/measurement.h"

struct soc_settings {
        double rest_current_a;
        unsigned rest_s;
};

struct soc {
        bool known;
        double cell_pct[MAX_CELLS];
        double rested_s;
};

/* moved_pct is the charge that entered the pack since the last step, in percent of its capacity. */
void soc_step(struct soc *soc, const struct soc_settings *settings, const struct cell_model *model,
              const struct measurement *measurement, double moved_pct, double elapsed_s);

/* What the emptiest cell can give, as a share of that plus what the fullest can take. NaN if unknown. */
double soc_pack_pct(const struct soc *soc, unsigned cells);
