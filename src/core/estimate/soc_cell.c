#include "core/estimate/soc_cell.h"

#include <math.h>

/* In points of SOC. The reference that a model is fitted to is judged to be no better than this. */
#define SIGMA_FLOOR_PCT 0.3

double soc_cell_pct(const struct soc *soc, unsigned index) {
        const struct soc_cell *cell = &soc->cell[index];

        if (!soc->known)
                return NAN;

        double pending_pct = 100 * cell->pending_ah / soc_cell_capacity_ah(soc, index);
        return clamp(cell->filter.state[STATE_SOC] + pending_pct, 0, 100);
}

double soc_cell_sigma_pct(const struct soc *soc, unsigned index) {
        if (!soc->known)
                return NAN;
        return sqrt(cell_filter_variance(&soc->cell[index].filter, STATE_SOC) + square(SIGMA_FLOOR_PCT));
}

double soc_cell_capacity_ah(const struct soc *soc, unsigned index) {
        double learned_ah = health_capacity_ah(&soc->health, index);

        return isnan(learned_ah) ? soc->capacity_ah : learned_ah;
}
