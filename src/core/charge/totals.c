#include "core/charge/totals.h"

#include <math.h>

void totals_count(struct totals *totals, const struct totals_input *input) {
        double size_ah = fabs(input->moved_ah);

        if (input->moved_ah > 0) {
                totals->charge_in_ah += size_ah;
                totals->energy_in_wh += size_ah * input->pack_v;
        } else {
                totals->charge_out_ah += size_ah;
                totals->energy_out_wh += size_ah * input->pack_v;
        }
        totals->cycles += size_ah / (2 * input->capacity_ah);
        for (unsigned i = 0; i < input->cells; i++)
                totals->balancing_ah[i] += fabs(input->balance_a[i]) * input->elapsed_s / S_PER_H;
}
