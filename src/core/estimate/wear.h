/* What has been learned of the cells of one pack, and what becomes of it when the config describes another.
 */
#pragma once

#include <stdbool.h>

#include "base/units.h"

/* What a restart keeps. All zero is a cell of which nothing is known. The fields' names are keys of the
 * saved state. */
struct cell_wear {
        float capacity_ah, capacity_sigma_ah;
        float resistance_ohm, resistance_steps;
};

struct pack_wear {
        unsigned cells; /* 0 for no pack */
        double rated_ah;
        struct cell_wear cell[MAX_CELLS];
};

enum wear_change {
        WEAR_SAME,       /* the pack is the same, or nothing had been learned */
        WEAR_KEPT,       /* its rated capacity was only corrected */
        WEAR_SET_ASIDE,  /* it is another pack */
        WEAR_TAKEN_BACK, /* it is the one that had been set aside */
};

/* Touches only the cells that there are. */
void wear_copy(struct pack_wear *to, const struct pack_wear *from);

/* Makes in_use that of the given pack. A mistyped setting costs nothing, since what does not suit it is set
 * aside, and not dropped. */
enum wear_change wear_change_pack(struct pack_wear *in_use, struct pack_wear *aside, unsigned cells,
                                  double rated_ah);
