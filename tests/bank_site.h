/* Three unequal LiFePO4 packs on one bus, the bank's rules, and an inverter that obeys them. */
#pragma once

#include "bank/rules.h"
#include "bus_rig.h"

#define SITE_PACKS 3

enum absence {
        PRESENT,
        HOST_DEAD, /* its watchdog relay opens the contactor five seconds later */
        BANNED,    /* by its owner */
        UNHEARD,   /* by the bank, while it stays on the bus */
};

struct site_tally {
        fault_set trips;
        unsigned joins;          /* closings of a contactor */
        double highest_join_pct; /* the current as one closed, of its switches.join.current_a */
        double longest_excess_s; /* for which a pack carried more than its own limit */
        double highest_cell_v;
        bool finished[SITE_PACKS]; /* it went from absorption to float */
};

struct bank_site {
        struct bus_rig bus;
        double capacity_ah;
        bool has_spare;
        enum absence absence[SITE_PACKS];

        struct bank_pack packs[SITE_PACKS];
        struct pack_reading on_the_way[SITE_PACKS];
        double silent_s[SITE_PACKS], excess_s[SITE_PACKS];
        enum charge_stage stage[SITE_PACKS];
        struct bank_limits limits;
        struct limits advice;
        struct site_tally tally;
};

/* The site must then stay in place. Release it with bus_rig_done(). */
void bank_site_start(struct bank_site *site, const double soc_pct[SITE_PACKS]);

void bank_site_set_absence(struct bank_site *site, unsigned pack, enum absence absence);

/* The surplus is what the sun offers less what the house takes, in units of the whole capacity. */
void bank_site_run(struct bank_site *site, double surplus_crate, unsigned seconds);
