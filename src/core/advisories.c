#include "core/advisories.h"

#include <math.h>

#include "core/protect/diagnosis.h"

/* State of charge can be wrong, so a cell that nears its trip level counts too, and so do
 * voltages that prove more charge. */
static struct symptom low_battery_symptom(const struct soc *soc, const struct protection_settings *settings,
                                          const struct measurement *readings, double rest_current_a) {
        const struct fault_settings *own = &settings->faults[FAULT_BATTERY_LOW];
        const struct fault_settings *undervoltage = &settings->faults[FAULT_CELL_UNDERVOLTAGE];
        double lowest_v = extremes_of(readings->cell_v, readings->cells).lowest;
        double soc_pct = soc_pack_pct(soc, readings->cells);
        /* Not fmax(), since an SOC that is unknown stays so. */
        double proven_pct = clamp(soc_pct, soc_floor_pct(soc), 100);
        bool low = proven_pct < own->trip || lowest_v < (undervoltage->trip + 3 * undervoltage->release) / 4;
        bool recovered = proven_pct >= own->release && lowest_v >= undervoltage->release;

        if (isnan(lowest_v) || isnan(readings->current_a))
                return symptom_unknown();
        if (low && readings->current_a <= rest_current_a)
                return symptom_if(true, 0, soc_pct);
        return (struct symptom){ .trip = recovered ? VERDICT_CLEAR : VERDICT_HOLD, .value = soc_pct };
}

static struct symptom outlier_symptom(enum fault fault, const struct protection_settings *settings,
                                      struct outlier outlier) {
        if (outlier.number == 0)
                return symptom_unknown();
        return diagnose_reading(fault, &settings->faults[fault],
                                (struct reading){ outlier.excess_pct, outlier.number, true });
}

void advisories_diagnose(const struct soc *soc, const struct protection_settings *settings,
                         const struct measurement *readings, double rest_current_a,
                         struct symptom symptoms[FAULT_COUNT]) {
        symptoms[FAULT_BATTERY_LOW] = low_battery_symptom(soc, settings, readings, rest_current_a);
        symptoms[FAULT_CELL_RESISTANCE] =
                outlier_symptom(FAULT_CELL_RESISTANCE, settings, soc->health.resistive);
        symptoms[FAULT_CELL_SELF_DISCHARGE] =
                outlier_symptom(FAULT_CELL_SELF_DISCHARGE, settings, soc->health.leaky);
        symptoms[FAULT_CELL_MODEL_MISMATCH] =
                diagnose_reading(FAULT_CELL_MODEL_MISMATCH, &settings->faults[FAULT_CELL_MODEL_MISMATCH],
                                 (struct reading){ soc_misfit_pct(soc), 0, true });
}
