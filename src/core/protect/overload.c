#include "core/protect/overload.h"

#include <math.h>

/* By default, a motor may start on this many times the trip level for the whole delay and a scan. */
#define INRUSH_TIMES_TRIP 3.0

static double limit_a2s(const struct fault_settings *settings, double elapsed_s) {
        if (settings->i2t_a2s > 0)
                return settings->i2t_a2s;
        return (square(INRUSH_TIMES_TRIP) - 1) * square(settings->trip) *
               (settings->delay_ms / 1000.0 + elapsed_s);
}

void overload_step(struct overload *overload, const struct protection_settings *settings, double elapsed_s,
                   struct symptom symptoms[FAULT_COUNT]) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                enum fault fault =
                        path == PATH_CHARGE ? FAULT_CHARGE_OVERCURRENT : FAULT_DISCHARGE_OVERCURRENT;
                const struct fault_settings *limit = &settings->faults[fault];
                double gained_a2s = (square(overload->current_a[path]) - square(limit->trip)) * elapsed_s;
                struct symptom *symptom = &symptoms[fault];

                overload->heat_a2s[path] = fmax(overload->heat_a2s[path] + gained_a2s, 0);
                /* This makes a lost reading no current, too. */
                overload->current_a[path] = fmax(symptom->value, 0);
                symptom->urgent = symptom->trip == VERDICT_TRIP &&
                                  overload->heat_a2s[path] > limit_a2s(limit, elapsed_s);
        }
}
