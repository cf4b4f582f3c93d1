/* The main thread: it starts and stops the others, and serves D-Bus, signals, the log and systemd. */
#pragma once

#include "daemon/config_in_force.h"
#include "daemon/control.h"
#include "daemon/options.h"

/* Runs until a signal or the end of the simulation, and returns the exit status. */
int manager_run(const struct options *options, const struct config *config,
                const struct config_origin *origin, struct io *io, const struct simulation *simulation);
