/* Carries out what a scenario does to the daemon itself, on the control thread. */
#pragma once

#include "daemon/control.h"

/* Between two scans. Returns false once the host has lost its supply. */
bool simulated_host_step(struct control *control);
