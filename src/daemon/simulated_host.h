/* Carries out what a scenario does to the daemon itself, on the control thread. */
#pragma once

#include <stdatomic.h>

#include "sim/simulator.h"

/* The parts of the daemon that a scenario can reach. */
struct simulated_host {
        struct pack *pack;
        const char *state_dir;
        atomic_bool *stopping;
};

/* Between two scans. Returns false once the host has lost its supply. */
bool simulated_host_step(const struct simulated_host *host, struct simulator *simulator);
