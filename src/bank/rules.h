/* The limits of packs in parallel, from those of each. No I/O, and the cost grows with the count. */
#pragma once

#include <stddef.h>

#include "core/protect/fault.h"

/* What the rules need to know of one pack. */
struct pack_reading {
        bool live; /* the rest means nothing without it */
        bool enabled[PATH_COUNT];
        double limit_a[PATH_COUNT];  /* known, and not negative */
        double capacity_ah;          /* known, and positive */
        double current_a, voltage_v; /* may be NaN, as may the voltage limit */
        double charge_limit_v;
        double resistance_ohm; /* of its cells together; 0 until it has learned that */
        bool is_floating;
};

/* Start from all zero. */
struct bank_pack {
        struct pack_reading reading;
        /* How much more than its share by capacity it has carried of late: 0.2 for a fifth more. That stays
         * true when another pack comes or goes, as a share of the whole would not. */
        double excess[PATH_COUNT];
        double share[PATH_COUNT]; /* of the bank's current, as last assumed */
};

struct bank_limits {
        double current_a[PATH_COUNT];
        double charge_voltage_v; /* NaN until a pack has given one */
        double last_pack_v;      /* likewise */
};

struct bank_limits bank_limits_initial(void);

/* With has_spare, the limits still hold in the moment after any one pack has dropped out. */
void bank_limits_step(struct bank_limits *limits, struct bank_pack *packs, size_t count, bool has_spare,
                      double elapsed_s);
