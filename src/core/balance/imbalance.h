/* Finds cells that are too far apart to balance, and a cell that drains as if its bleeder were stuck on. */
#pragma once

#include "core/balance/balancing.h"
#include "core/protect/protection.h"

struct symptom imbalance_symptom(const struct fault_settings *settings,
                                 const struct balancing_context *context, double drop_error_v);

/* What would be left of a cell's lead over the pack, had it been draining at a part of the bleed current. */
struct drain_mark {
        float lead_pct, pack_pct, age_s;
};

struct drain_watch {
        bool has_marks;
        double since_check_s;
        unsigned number; /* of the cell that drains; 0 for none */
        struct drain_mark marks[MAX_CELLS];
};

struct drain_context {
        const struct balancing_context *pack;
        const double *balanced_ah;
        double bleed_ohm, drop_error_v;
};

/* Call it only with readings that can be trusted. */
void drain_watch_step(struct drain_watch *watch, const struct drain_context *context);
