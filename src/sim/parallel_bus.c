#include "sim/parallel_bus.h"

#include <math.h>

void parallel_bus_add(struct parallel_bus *bus, struct plant *plant) {
        bus->plants[bus->count++] = plant;
        plant->bus = bus;
}

double parallel_bus_current_a(const struct plant *plant, double bus_v) {
        if (isnan(bus_v) || !plant_conducts(plant, bus_v > plant->emf_v ? PATH_CHARGE : PATH_DISCHARGE))
                return 0;
        return (bus_v - plant->emf_v) / plant->resistance_ohm;
}

static double total_current_a(const struct parallel_bus *bus, double bus_v) {
        double total_a = 0;

        for (unsigned i = 0; i < bus->count; i++)
                total_a += parallel_bus_current_a(bus->plants[i], bus_v);
        return total_a;
}

/* Of the packs that conduct just above that voltage. */
static double conductance_siemens(const struct parallel_bus *bus, double bus_v) {
        double siemens = 0;

        for (unsigned i = 0; i < bus->count; i++) {
                const struct plant *plant = bus->plants[i];

                if (plant_conducts(plant, bus_v >= plant->emf_v ? PATH_CHARGE : PATH_DISCHARGE))
                        siemens += 1 / plant->resistance_ohm;
        }
        return siemens;
}

/* The total current rises with the voltage, in straight lines that bend only at a pack's own voltage.
 * Infinite if no pack can take that much. */
static double voltage_for(const struct parallel_bus *bus, double current_a) {
        double from_v = 0;

        for (unsigned i = 0; i < bus->count; i++) {
                double bend_v = bus->plants[i]->emf_v;

                if (bend_v > from_v && total_current_a(bus, bend_v) < current_a)
                        from_v = bend_v;
        }
        return from_v + (current_a - total_current_a(bus, from_v)) / conductance_siemens(bus, from_v);
}

static bool can_discharge(const struct parallel_bus *bus) {
        for (unsigned i = 0; i < bus->count; i++)
                if (plant_conducts(bus->plants[i], PATH_DISCHARGE))
                        return true;
        return false;
}

double parallel_bus_voltage_v(const struct parallel_bus *bus, double demand_a, double ceiling_v) {
        if (demand_a <= 0)
                return can_discharge(bus) ? fmax(voltage_for(bus, demand_a), 0) : NAN;

        double charging_v = voltage_for(bus, demand_a);
        if (charging_v <= ceiling_v)
                return isfinite(charging_v) ? charging_v : NAN;
        /* A charger does not pull the packs down to its ceiling. */
        return can_discharge(bus) ? fmax(ceiling_v, voltage_for(bus, 0)) : ceiling_v;
}
