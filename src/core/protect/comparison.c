#include "core/protect/comparison.h"

#include <math.h>

struct reading comparison_step(struct comparison *before, const struct measurement *readings) {
        struct reading worst = { .value = NAN, .complete = true };

        for (unsigned i = 0; i < readings->cells; i++) {
                double cell_v = readings->cell_v[i], secondary_v = readings->secondary_cell_v[i];

                if (isnan(cell_v) || isnan(secondary_v)) {
                        worst.complete = false;
                        continue;
                }
                secondary_v = clamp(secondary_v, readings->cell_floor_v, readings->cell_full_scale_v);

                /* The chip that sampled first may still show what the other did a scan ago. */
                double lagging_v =
                        fmin(fabs(cell_v - before->secondary_v[i]), fabs(secondary_v - before->cell_v[i]));
                double error_v =
                        fmax(fmin(fabs(cell_v - secondary_v), lagging_v) - readings->secondary_error_v, 0);
                if (worst.number == 0 || error_v > worst.value) {
                        worst.value = error_v;
                        worst.number = i + 1;
                }
                before->cell_v[i] = cell_v;
                before->secondary_v[i] = secondary_v;
        }
        return worst;
}
