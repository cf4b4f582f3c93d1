/* An inverter on the rig: it hears the limits late and in steps, and what it does to the pack is tallied. */
#pragma once

#include "rig.h"

#define INVERTER_MAX_DELAY_S 16

struct inverter_kind {
        const char *name;
        struct load_habits habits;
        unsigned delay_s;  /* besides the plant's own second */
        bool hears_tenths; /* of volts and amperes, as over CAN */
};

/* Each way in which the plant's chargers can be led. */
extern const struct inverter_kind inverter_kinds[];
extern const size_t inverter_kind_count;

struct inverter_tally {
        double highest_cell_v, highest_soc_pct;
        double drained_ah;   /* taken from the pack beyond what the house asked for */
        double peak_drain_a; /* likewise */
        double refused_ah;   /* put in while the limit was 0 A */
        double most_below_v; /* the voltage limit under the pack, while the limit was 0 A */
        double most_above_v; /* and over it */
        unsigned reversals;  /* how often the charge current turned round by more than C/20 */
        bool floated;
};

struct inverter {
        struct rig *rig;
        const struct inverter_kind *kind;
        struct limits heard, on_the_way[INVERTER_MAX_DELAY_S];
        int64_t seconds;
        double extreme_a; /* since the current last turned */
        bool is_rising;
        struct inverter_tally tally;
};

/* The rig must have been started. It uses the inverter until it is freed. */
void inverter_attach(struct inverter *inverter, struct rig *rig, const struct inverter_kind *kind);

/* What the sun offers less what the house takes. */
void inverter_set_surplus(struct inverter *inverter, double surplus_a);

/* Returns the tally, and starts a new one. */
struct inverter_tally inverter_take_tally(struct inverter *inverter);
