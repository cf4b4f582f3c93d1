/* Several rigs whose packs are in parallel, each with its own scanner. */
#pragma once

#include "rig.h"
#include "sim/parallel_bus.h"

struct bus_rig {
        struct parallel_bus bus;
        struct rig *rigs[BUS_MAX_PLANTS];
        unsigned count;
        bool is_down[BUS_MAX_PLANTS]; /* time passes for it with no daemon */
        int64_t now_us;
        int64_t started_at_us[BUS_MAX_PLANTS];
};

/* Starts the rig, which the bus rig then owns. The load of the first is the inverter. */
struct rig *bus_rig_start(struct bus_rig *site, struct rig *loaded);
void bus_rig_done(struct bus_rig *site);

/* The rigs take turns, a scan at a time. */
void bus_rig_run(struct bus_rig *site, double seconds);

/* Into all packs together. */
double bus_rig_current_a(const struct bus_rig *site);
