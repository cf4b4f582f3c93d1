/* calibration.conf in the state directory. It is apart from the database, so that it outlives one. */
#pragma once

#include "config/config.h"
#include "core/calibration.h"

struct calibration_bounds config_calibration_bounds(const struct config *config);

/* No file is no calibration. So is a file that is wrong, or is another board's, which also fails. */
int calibration_load(const char *directory, const struct config *config, struct calibration *calibration,
                     struct diagnostics *diagnostics);

/* Replaces the file whole or not at all. */
int calibration_save(const char *directory, const struct config *config,
                     const struct calibration *calibration);
