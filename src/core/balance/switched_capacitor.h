/* The switched-capacitor balancer of Farhat et al., with its star network, in the periodic steady state.
 * It ignores inductance, so it overstates the current above about 250 kHz (half bridge) or 64 kHz (full). */
#pragma once

enum bridge {
        BRIDGE_HALF,
        BRIDGE_FULL
};

struct capacitor_network {
        unsigned bridge;
        double resistance_ohm, capacitance_uf; /* of each branch */
};

struct capacitor_flow {
        double highest_rms_a;
        double given_w, received_w; /* their difference is the conduction loss */
};

/* The average current into a cell, for each volt that it is below the mean. */
double capacitor_conductance_siemens(const struct capacitor_network *network, double frequency_hz);

/* Current is positive into a cell. average_a and rms_a may be NULL. */
struct capacitor_flow capacitor_currents(const struct capacitor_network *network, double frequency_hz,
                                         const double *cell_v, unsigned cells, double *average_a,
                                         double *rms_a);
