/* What a restart keeps of a pack. */
#pragma once

#include "core/pack.h"

/* What must never be lost. All zero is none. */
struct latches {
        struct fault_memory faults[FAULT_COUNT];
        bool forbidden[PATH_COUNT];
};

/* All zero is a first start. */
struct pack_memory {
        struct latches latches;
        unsigned soc_cells; /* how many cells the arrays describe */
        bool shown_known;
        double shown_pct;
        double rated_ah; /* of the pack that they describe */
        struct throughput throughput;
        struct totals totals;
        enum charge_stage stage;
        struct stage_memory charge;
        double recovery_pct;
        double cell_soc_pct[MAX_CELLS], surplus_ah[MAX_CELLS], balanced_ah[MAX_CELLS];
        struct cell_memory cell[MAX_CELLS];
        struct cell_wear wear[MAX_CELLS];
        struct pack_wear aside;
};

/* downtime_s is how long no bmsd watched the pack, or 0 if the clock cannot tell; it counts as rest if the
 * pack is found resting. */
void pack_init(struct pack *pack, const struct pack_settings *settings, const struct pack_memory *memory,
               double downtime_s, int64_t now_us);

void pack_remember(const struct pack *pack, struct pack_memory *memory);

bool latches_equal(const struct latches *a, const struct latches *b);
