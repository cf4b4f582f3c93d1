#include "core/estimate/wear.h"

/* A rated capacity within this factor is taken for a correction, and not for other cells. */
#define SAME_CELLS_RATIO 1.25

void wear_copy(struct pack_wear *to, const struct pack_wear *from) {
        to->cells = from->cells;
        to->rated_ah = from->rated_ah;
        for (unsigned i = 0; i < from->cells; i++)
                to->cell[i] = from->cell[i];
}

static bool suits(const struct pack_wear *wear, unsigned cells, double rated_ah) {
        if (wear->cells != cells)
                return false;
        return rated_ah <= wear->rated_ah * SAME_CELLS_RATIO && wear->rated_ah <= rated_ah * SAME_CELLS_RATIO;
}

static bool has_learned(const struct pack_wear *wear) {
        for (unsigned i = 0; i < wear->cells; i++)
                if (wear->cell[i].capacity_ah > 0 || wear->cell[i].resistance_steps > 0)
                        return true;
        return false;
}

enum wear_change wear_change_pack(struct pack_wear *in_use, struct pack_wear *aside, unsigned cells,
                                  double rated_ah) {
        struct pack_wear before = *in_use;
        enum wear_change change = WEAR_SAME;

        if (suits(&before, cells, rated_ah)) {
                if (rated_ah != before.rated_ah && has_learned(&before))
                        change = WEAR_KEPT;
        } else if (suits(aside, cells, rated_ah)) {
                *in_use = *aside;
                *aside = before;
                change = WEAR_TAKEN_BACK;
        } else {
                *in_use = (struct pack_wear){ .cells = cells };
                if (has_learned(&before)) {
                        *aside = before;
                        change = WEAR_SET_ASIDE;
                }
        }
        in_use->rated_ah = rated_ah;
        return change;
}
