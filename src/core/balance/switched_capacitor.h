/* The switched-capacitor balancer of Farhat et al., with any network, in the periodic steady state.
 * It ignores inductance, so it overstates the current above about 250 kHz (half bridge) or 64 kHz (full). */
#pragma once

#include <stdbool.h>

#include "core/balance/network_modes.h"

enum bridge {
        BRIDGE_HALF,
        BRIDGE_FULL /* two half bridges in antiphase, each with a network of its own */
};

enum network_kind {
        NETWORK_STAR,        /* each cell to one floating node */
        NETWORK_SINGLE_TIER, /* each cell to the next */
        NETWORK_DOUBLE_TIER, /* each cell to the next two */
        NETWORK_DELTA,       /* each cell to every other */
        NETWORK_LIST,
        NETWORK_OTHER /* not described; simulated as a star */
};

struct capacitor_network {
        unsigned bridge, kind;
        double resistance_ohm;      /* between a cell and its bridge's midpoint */
        double capacitance_uf;      /* of each capacitor */
        struct network_modes modes; /* if network_needs_modes() */
};

struct capacitor_flow {
        double highest_rms_a;
        double given_w, received_w; /* their difference is the conduction loss */
        double conductance_siemens; /* see capacitor_average_currents() */
};

/* The modes of a star are all alike, and so are a delta's. They need no table, at any size. */
bool network_needs_modes(enum network_kind kind);

/* Current is positive into a cell. Returns the effective conductance: the current that shrinks the standard
 * deviation of the cells, for each volt of it. In a star or a delta it is the same at any voltages, and
 * in other networks it is least for a smooth slope along the string. It is 0 for equal cells. */
double capacitor_average_currents(const struct capacitor_network *network, double frequency_hz,
                                  const double *cell_v, unsigned cells, double *average_a);

/* The same with RMS currents, which cost up to cells³ operations. average_a and rms_a may be NULL. */
struct capacitor_flow capacitor_currents(const struct capacitor_network *network, double frequency_hz,
                                         const double *cell_v, unsigned cells, double *average_a,
                                         double *rms_a);
