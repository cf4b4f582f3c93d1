/* A made-up scan of four sound LiFePO4 cells at rest, for tests that need no board. */
#pragma once

#include "unit.h"

#define CELLS 4
#define CAPACITY_AH 100.0

static inline struct measurement sound_readings(void) {
        struct measurement readings;

        measurement_reset(&readings, CELLS, 2);
        for (unsigned i = 0; i < CELLS; i++)
                readings.cell_v[i] = 3.3;
        for (unsigned i = 0; i < readings.sensors; i++) {
                readings.temperature_c[i] = 20;
                readings.wiring[i] = WIRING_GOOD;
        }
        readings.current_a = 0;
        readings.contact[PATH_CHARGE] = readings.contact[PATH_DISCHARGE] = CONTACT_CLOSED;
        readings.trips.known = true;
        return readings;
}

/* Trips at 3.65 and 2.5 V, and at 100 A in and 150 A out; a leak is 2 A. */
static inline struct protection_settings *demo_settings(void) {
        static struct protection_settings *settings;

        if (!settings)
                settings = &load_rig(DEMO_BOARD)->config.pack.protection;
        return settings;
}

static inline void set_cells(double *cell_v, const double values_v[CELLS]) {
        memcpy(cell_v, values_v, CELLS * sizeof(double));
}
