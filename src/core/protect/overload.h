/* The I²t limit: the heat of a current above the trip level adds up, and that of a smaller one takes it away.
 */
#pragma once

#include "core/protect/protection.h"

struct overload {
        double heat_a2s[PATH_COUNT];
        double current_a[PATH_COUNT]; /* at the last scan, which stands until this one */
};

/* Makes the symptom of an overcurrent urgent once its heat has passed the limit. */
void overload_step(struct overload *overload, const struct protection_settings *settings, double elapsed_s,
                   struct symptom symptoms[FAULT_COUNT]);
