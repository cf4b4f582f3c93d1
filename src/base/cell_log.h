/* A laboratory or field log of one cell, as CSV: in bmsd's own columns, or as a cell tester exports it. */
#pragma once

#include "base/cell_log/types.h"
#include "base/diagnostics.h"

#define CELL_LOG_MAX_BYTES ((size_t) 256 * 1024 * 1024)

/* Whatever was guessed or left out is among the diagnostics, as a warning. */
int cell_log_read(const char *path, struct cell_log *log, struct diagnostics *diagnostics);
int cell_log_read_with(const char *path, const struct cell_log_options *options, struct cell_log *log,
                       struct diagnostics *diagnostics);
void cell_log_done(struct cell_log *log);

/* Adds an error if the voltage plainly moves against the current, as when a logger counts discharge as
 * positive or gives no sign. */
int cell_log_check_sign(const char *path, const struct cell_log *log, struct diagnostics *diagnostics);

/* Whether rows are missing, rather than the logger having slowed down. previous_step_s may be NaN. */
bool cell_log_is_gap(double step_s, double previous_step_s);
