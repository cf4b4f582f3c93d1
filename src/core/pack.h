/* Every decision about one pack: a measurement goes in, commands and status come out. */
#pragma once

#include "core/balance/active_balancing.h"
#include "core/charge/limits.h"
#include "core/estimate/soc.h"
#include "core/protect/protection.h"
#include "core/protect/switching.h"

#define PACK_NAME_MAX 128
#define CELL_SOURCE_MAX 256

struct pack_settings {
        char name[PACK_NAME_MAX];
        unsigned cells;
        double capacity_ah;
        char cell_model_source[CELL_SOURCE_MAX]; /* a built-in name or a file, as configured */
        struct cell_model cell_model;
        struct protection_settings protection;
        struct precharge_settings precharge;
        struct limits_settings limits;
        struct balancing_settings balancing;
        struct active_settings active;
        struct soc_settings soc;
};

/* What a restart keeps. All zero is a first start. */
struct pack_memory {
        unsigned soc_cells; /* how many cells the arrays describe */
        bool shown_known;
        double shown_pct;
        double rated_ah; /* what was learned holds only for a pack of this capacity */
        struct throughput throughput;
        struct fault_memory faults[FAULT_COUNT];
        bool forbidden[PATH_COUNT];
        enum charge_stage stage;
        double absorbed_s;
        double cell_soc_pct[MAX_CELLS], surplus_ah[MAX_CELLS], balanced_ah[MAX_CELLS];
        struct cell_memory cell[MAX_CELLS];
        struct cell_wear wear[MAX_CELLS];
};

enum pack_state {
        PACK_STARTING,
        PACK_FAULT,
        PACK_IDLE,
        PACK_CHARGING,
        PACK_DISCHARGING
};

struct pack {
        struct pack_settings settings; /* may be replaced between steps, except for the cell count */
        bool forbidden[PATH_COUNT];    /* by the owner */
        enum pack_state state;
        struct protection protection;
        struct switching switching;
        struct limits limits;
        struct balancing balancing;
        struct active_balancing active;
        double knee_v;
        double balanced_ah[MAX_CELLS]; /* moved into each cell by balancing, ever */
        double balance_a[MAX_CELLS];   /* the mean balancing current into each cell since the last step */
        int64_t stepped_at_us;
        struct soc soc; /* last, since pack_init() clears what comes before it */
};

/* downtime_s is how long no bmsd watched the pack, or 0 if the clock cannot tell; it counts as rest if the
 * pack is found resting. */
void pack_init(struct pack *pack, const struct pack_settings *settings, const struct pack_memory *memory,
               double downtime_s, int64_t now_us);

/* One scan. Readings found to be spoilt become NaN in the measurement. Overwrites events. */
void pack_step(struct pack *pack, struct measurement *measurement, int64_t now_us,
               struct fault_events *events);

/* Acts at once on the measurement's chip trips, between two scans. Overwrites events. */
void pack_interrupt(struct pack *pack, struct measurement *measurement, int64_t now_us,
                    struct fault_events *events);

void pack_remember(const struct pack *pack, struct pack_memory *memory);

const char *pack_state_name(enum pack_state state);

const struct cell_model *pack_cell_model(const struct pack_settings *settings);
