/* Passive balancing: bleed the highest few cells (Hao et al., 2021). */
#pragma once

#include "core/measurement.h"

struct balancing_settings {
        bool enabled;
        unsigned max_cells;
        double floor_v;     /* no cell is bled at or below this */
        double threshold_v; /* a cell starts this far above the lowest, and stops at half of it */
        double max_temperature_c;
        bool avoid_neighbours; /* the chip forbids bleeding two adjacent cells */
};

/* Updates bleeding, which holds the choice of the step before. Nothing bleeds unless permitted, nor
 * on an incomplete measurement. */
void balancing_step(bool *bleeding, const struct balancing_settings *settings,
                    const struct measurement *measurement, bool permitted);
