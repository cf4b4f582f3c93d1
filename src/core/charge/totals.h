/* What has gone into and out of the pack in its life. None of these ever falls. */
#pragma once

#include "base/units.h"

struct totals {
        double charge_in_ah, charge_out_ah;
        double energy_in_wh, energy_out_wh;
        double cycles;                  /* each counted at the capacity that was configured then */
        double balancing_ah[MAX_CELLS]; /* into and out of each cell, added up */
};

struct totals_input {
        unsigned cells;
        double capacity_ah;
        double moved_ah; /* into the pack */
        double pack_v;
        const double *balance_a; /* into each cell besides */
        double elapsed_s;
};

void totals_count(struct totals *totals, const struct totals_input *input);
