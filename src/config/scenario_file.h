/* A scenario file, read and validated against the config that it is to run with. */
#pragma once

#include "config/config.h"
#include "sim/scenario.h"

/* Call scenario_done() either way. */
int scenario_load(const char *path, const struct config *config, struct scenario *scenario,
                  struct diagnostics *diagnostics);

extern const struct setting scenario_root;
