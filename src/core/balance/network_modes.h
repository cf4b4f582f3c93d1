/* Splits a network of capacitors into modes, each of which acts as a single capacitor.
 *
 * Each cell's bridge drives the network through the same resistance R. With the floating nodes eliminated,
 * the capacitance matrix L of the bridges' midpoints is symmetric, and their voltages x follow
 * R L dx/dt = e - x. Along an eigenvector of L that is one RC circuit, whose C is the eigenvalue. */
#pragma once

#define MAX_NETWORK_CELLS 24
#define MAX_FLOATING_NODES 26
#define MAX_NODES (MAX_NETWORK_CELLS + MAX_FLOATING_NODES)
#define MAX_MODES (MAX_NETWORK_CELLS - 1)
#define MAX_CAPACITORS 128

/* Node 0 is the midpoint of the lowest cell's bridge. Floating nodes start at MAX_NETWORK_CELLS. */
struct capacitor {
        unsigned from, to;
        double capacitance_uf;
};

struct capacitor_list {
        unsigned count;
        struct capacitor items[MAX_CAPACITORS];
};

struct network_modes {
        unsigned count;
        double capacitance_uf[MAX_MODES];
        double shape[MAX_MODES][MAX_NETWORK_CELLS]; /* orthonormal, and each adds up to zero */
};

/* The list must join all of its 2 to MAX_NETWORK_CELLS cells. This is too slow for a scan. */
void network_modes_find(struct network_modes *modes, const struct capacitor_list *list, unsigned cells);
