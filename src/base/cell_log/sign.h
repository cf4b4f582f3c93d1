/* Gives a sign to a current that was logged without one. */
#pragma once

#include "base/cell_log/types.h"
#include "base/diagnostics.h"

/* Whether no row has a negative current, beyond noise. */
bool sign_is_absent(const struct cell_log *log);

/* Makes negative each stretch of current during which the voltage falls. */
void sign_by_voltage(struct cell_log *log);

/* See cell_log_check_sign(). */
int sign_check(const char *path, const struct cell_log *log, struct diagnostics *diagnostics);
