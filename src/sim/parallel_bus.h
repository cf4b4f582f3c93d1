/* Several plants whose terminals are joined. The load of the first is the inverter that they share. */
#pragma once

#include "sim/plant.h"

#define BUS_MAX_PLANTS 8

struct parallel_bus {
        struct plant *plants[BUS_MAX_PLANTS];
        unsigned count;
        double floating_v; /* on the inverter's capacitors, while nothing holds the bus */
};

/* The bus must start zeroed, have room, and outlive the plant. The caller keeps the plants' clocks in step.
 */
void parallel_bus_add(struct parallel_bus *bus, struct plant *plant);

/* Where the packs' currents add up to the inverter's: demand_a, unless charging reaches ceiling_v first.
 * NaN if neither a pack nor the charger holds the bus. */
double parallel_bus_voltage_v(const struct parallel_bus *bus, double demand_a, double ceiling_v);

/* Into that pack, through the switches that conduct. */
double parallel_bus_current_a(const struct plant *plant, double bus_v);
