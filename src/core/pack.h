/* Every decision about one pack: a measurement goes in, commands and status come out. */
#pragma once

#include "core/balance/balancers.h"
#include "core/charge/charger_check.h"
#include "core/charge/limits.h"
#include "core/charge/restrictions.h"
#include "core/charge/totals.h"
#include "core/estimate/soc.h"
#include "core/outputs/outputs.h"
#include "core/protect/credibility.h"
#include "core/protect/current_check.h"
#include "core/protect/diode_guard.h"
#include "core/protect/overload.h"
#include "core/protect/reversal.h"
#include "core/protect/screening.h"
#include "core/protect/switch_check.h"

#define PACK_NAME_MAX 128
#define CELL_SOURCE_MAX 256

struct pack_settings {
        char name[PACK_NAME_MAX];
        unsigned cells;
        double capacity_ah;
        char cell_model_source[CELL_SOURCE_MAX]; /* a built-in name or a file, as configured */
        struct cell_model cell_model;
        double sensor_range_a; /* set from the board; see struct screening_context */
        struct protection_settings protection;
        struct switch_settings switches;
        struct limits_settings limits;
        struct balancing_settings balancing;
        struct active_settings active;
        struct soc_settings soc;
        struct outputs_settings outputs; /* set from the board */
};

enum pack_state {
        PACK_STARTING,
        PACK_FAULT,
        PACK_IDLE,
        PACK_CHARGING,
        PACK_DISCHARGING
};

/* pack_init() is in pack_memory.h. */
struct pack {
        struct pack_settings settings; /* may be replaced between steps, except for the cell count */
        bool forbidden[PATH_COUNT];    /* by the owner */
        bool stopping;                 /* bmsd is about to, so neither path is wanted */
        struct restrictions restrictions;
        enum pack_state state;
        int64_t stepped_at_us, elapsed_us;

        struct measurement readings; /* of the last step, screened */
        struct symptom symptoms[FAULT_COUNT];

        struct screening screening;
        struct current_check current_check;
        struct credibility credibility;
        struct overload overload;
        struct reversal reversal;
        struct charger_check charger;
        struct switch_check switch_check;
        struct protection protection;
        struct switching switching;
        int64_t bus_near_us; /* see joining_has_settled() */
        struct diode_guard diode_guard;
        struct limits limits;
        struct totals totals;
        struct outputs outputs;
        struct balancers balancers;
        enum wear_change wear_change; /* at the start, or at the last change of the settings */
        struct soc soc;               /* last, since pack_init() clears what comes before it */
};

/* Between two steps. The count of cells must stay the same. */
void pack_change_settings(struct pack *pack, const struct pack_settings *settings);

/* One scan. Overwrites events. */
void pack_step(struct pack *pack, const struct measurement *measurement, int64_t now_us,
               struct fault_events *events);

/* Acts at once on what the chips have tripped, between two scans. Overwrites events. */
void pack_interrupt(struct pack *pack, struct chip_trips trips, struct fault_events *events);

/* They hold until the next step or interrupt. */
struct commands pack_commands(const struct pack *pack);

/* The last step's readings, as clients and the history get them. */
void pack_report(const struct pack *pack, struct measurement *shown);

/* Whether a contactor is still waiting for the current of a planned stop to fall. */
bool pack_is_winding_down(const struct pack *pack);

const char *pack_state_name(enum pack_state state);

const struct cell_model *pack_cell_model(const struct pack_settings *settings);
