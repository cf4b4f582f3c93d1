/* A balancer's network as bmsd.conf and bmsctl give it: by name, or as a list such as "1-2 2-a:47 a-3". */
#pragma once

#include "core/balance/switched_capacitor.h"

#define MIN_CAPACITANCE_UF 0.1
#define MAX_CAPACITANCE_UF 100000

struct network_problem {
        char text[240]; /* the cause and the cure; the caller adds the place */
};

/* By enum network_kind; NULL past the last. */
const char *network_name(unsigned kind);

/* Finds the network's modes, for the cells that are numbered from first_cell up. capacitors is read only for
 * NETWORK_LIST, whose capacitance_uf may be NaN if each capacitor has its own. On failure, fills problem. */
int network_prepare(struct capacitor_network *network, const char *capacitors, unsigned first_cell,
                    unsigned cells, struct network_problem *problem);
