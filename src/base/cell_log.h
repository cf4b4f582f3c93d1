/* A laboratory or field log of one cell, as CSV. */
#pragma once

#include <stddef.h>

#include "base/diagnostics.h"

#define CELL_LOG_MAX_BYTES ((size_t) 64 * 1024 * 1024)

struct cell_log_row {
        double time_s, current_a, voltage_v, temp_c;
        double soc_ref; /* 0 to 1; NaN if the log has none */
};

/* At least one row, with time never falling. */
struct cell_log {
        struct cell_log_row *rows;
        size_t count;
};

int cell_log_read(const char *path, struct cell_log *log, struct diagnostics *diagnostics);
void cell_log_done(struct cell_log *log);

/* Adds an error if the voltage plainly moves against the current, as when a logger counts discharge as
 * positive. */
int cell_log_check_sign(const char *path, const struct cell_log *log, struct diagnostics *diagnostics);

/* Whether rows are missing, rather than the logger having slowed down. previous_step_s may be NaN. */
bool cell_log_is_gap(double step_s, double previous_step_s);
