#include "core/estimate/soc_cell.h"

#include <math.h>

/* In points of SOC. The reference that a model is fitted to is judged to be no better than this. */
#define SIGMA_FLOOR_PCT 0.3

double soc_cell_pct(const struct soc *soc, unsigned index) {
        const struct soc_cell *cell = &soc->cell[index];

        if (!soc->known)
                return NAN;

        double pending_pct = 100 * cell->pending_ah / soc_cell_capacity_ah(soc, index);
        return clamp(cell_filter_soc_pct(&cell->filter) + pending_pct, 0, 100);
}

double soc_cell_sigma_pct(const struct soc *soc, unsigned index) {
        if (!soc->known)
                return NAN;

        const struct cell_filter *filter = &soc->cell[index].filter;
        double sigma_pct = fmax(cell_filter_soc_sigma_pct(filter), cell_filter_sigma_floor_pct(filter));

        return hypot(sigma_pct, SIGMA_FLOOR_PCT);
}

double soc_cell_capacity_ah(const struct soc *soc, unsigned index) {
        return capacity_for_count_ah(&soc->health.capacity[index], soc->capacity_ah);
}
