#include "core/soc.h"

#include <math.h>

/* The curve replaces the count where it places a cell within a band this wide. */
#define DECISIVE_BAND_PCT 10.0
#define RECHECK_S 60.0

/* On the flat of a LiFePO4 curve the voltage fits half the range, and only bounds the count. */
static double corrected_pct(const struct cell_model *model, double counted_pct, double rested_v) {
        double low_pct = cell_model_soc_pct(model, rested_v - model->ocv_error_v);
        double high_pct = cell_model_soc_pct(model, rested_v + model->ocv_error_v);

        if (high_pct - low_pct <= DECISIVE_BAND_PCT)
                return cell_model_soc_pct(model, rested_v);
        return clamp(counted_pct, low_pct, high_pct);
}

void soc_step(struct soc *soc, const struct soc_settings *settings, const struct cell_model *model,
              const struct measurement *measurement, double moved_pct, double elapsed_s) {
        bool complete = extremes_of(measurement->cell_v, measurement->cells).complete;
        bool resting = fabs(measurement->current_a) <= settings->rest_current_a;

        if (!soc->known) {
                for (unsigned i = 0; complete && i < measurement->cells; i++)
                        soc->cell_pct[i] = cell_model_soc_pct(model, measurement->cell_v[i]);
                soc->known = complete;
                return;
        }

        for (unsigned i = 0; i < measurement->cells; i++)
                soc->cell_pct[i] = clamp(soc->cell_pct[i] + moved_pct, 0, 100);

        if (isnan(measurement->current_a))
                return;
        soc->rested_s = resting ? soc->rested_s + elapsed_s : 0;
        if (!complete || soc->rested_s < settings->rest_s)
                return;
        for (unsigned i = 0; i < measurement->cells; i++)
                soc->cell_pct[i] = corrected_pct(model, soc->cell_pct[i], measurement->cell_v[i]);
        soc->rested_s = settings->rest_s - RECHECK_S;
}

double soc_pack_pct(const struct soc *soc, unsigned cells) {
        if (!soc->known)
                return NAN;

        struct extremes found = extremes_of(soc->cell_pct, cells);
        double usable_pct = found.lowest + (100 - found.highest);
        return usable_pct > 0 ? 100 * found.lowest / usable_pct : 0;
}
