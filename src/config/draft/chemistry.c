#include "config/draft/chemistry.h"

#include <string.h>

#include "base/units.h"

/* Each trip level is at or inside the cut-off that makers usually give, which is in the comment. Each hard
 * limit lies a little beyond its trip level, so that bmsd acts before the protector does. */
// clang-format off
static const struct chemistry chemistries[] = {
        /* 2.5 to 3.65 V. Little charge is left outside 2.9 to 3.5 V. */
        { .name = "lfp", .words = "LiFePO4",
          .over  = { .warn_v = 3.60, .trip_v = 3.65, .release_v = 3.45 },
          .under = { .warn_v = 2.85, .trip_v = 2.70, .release_v = 3.00 },
          .absorption_v = 3.50, .float_v = 3.38, .balancing_floor_v = 3.25,
          .hard_over_v = 3.75, .hard_under_v = 2.40 },
        /* 2.5 or 2.75 to 4.2 V. Stopping at 4.1 V costs a tenth of the charge, and lengthens the cells' life. */
        { .name = "nca", .words = "NCA",
          .over  = { .warn_v = 4.17, .trip_v = 4.20, .release_v = 4.05 },
          .under = { .warn_v = 3.10, .trip_v = 3.00, .release_v = 3.30 },
          .absorption_v = 4.10, .float_v = 4.05, .balancing_floor_v = 3.70,
          .hard_over_v = 4.26, .hard_under_v = 2.70 },
        /* 2.5 or 3.0 to 4.2 V. */
        { .name = "nmc", .words = "NMC",
          .over  = { .warn_v = 4.17, .trip_v = 4.20, .release_v = 4.05 },
          .under = { .warn_v = 3.10, .trip_v = 3.00, .release_v = 3.30 },
          .absorption_v = 4.10, .float_v = 4.05, .balancing_floor_v = 3.70,
          .hard_over_v = 4.26, .hard_under_v = 2.70 },
        /* With a layered oxide cathode, from 1.5 or 2.0 V to between 3.95 and 4.1 V. */
        { .name = "sodium", .words = "sodium-ion",
          .over  = { .warn_v = 3.92, .trip_v = 3.95, .release_v = 3.80 },
          .under = { .warn_v = 2.15, .trip_v = 2.00, .release_v = 2.40 },
          .absorption_v = 3.85, .float_v = 3.80, .balancing_floor_v = 3.30,
          .hard_over_v = 4.05, .hard_under_v = 1.75 },
};
// clang-format on

const struct chemistry *chemistry_at(unsigned index) {
        return index < COUNT_OF(chemistries) ? &chemistries[index] : NULL;
}

const struct chemistry *chemistry_named(const char *name) {
        for (size_t i = 0; i < COUNT_OF(chemistries); i++)
                if (strcasecmp(chemistries[i].name, name) == 0)
                        return &chemistries[i];
        return NULL;
}
