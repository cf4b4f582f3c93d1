/* The hold capacitors of a MAX1492x on the datasheet's circuit, figure 11.
 *
 * Each tap but the two ends has one resistor, which the cells on both sides share. So the capacitors form a
 * ladder, whose slowest mode takes about four times RC to settle. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define LADDER_MAX_CELLS 16

struct ladder {
        unsigned cells;
        double tap_ohm;
        double shape[LADDER_MAX_CELLS][LADDER_MAX_CELLS]; /* of each mode, over the cells; orthonormal */
        double time_constant_us[LADDER_MAX_CELLS];
};

void ladder_init(struct ladder *ladder, unsigned cells, double tap_ohm, double capacitance_uf);

/* Turns the cells' voltages into those at which the capacitors settle, with these balance drivers on. */
void ladder_load(const struct ladder *ladder, const bool *driver_on, double *volts);

void ladder_relax(const struct ladder *ladder, double *capacitor_v, const double *settled_v,
                  int64_t elapsed_us);
