/* What a log's current says of it, before any model: the charge that it moves, and what kind of test it is.
 */
#pragma once

#include "base/cell_log.h"

enum log_kind {
        LOG_SWEEP,   /* slow and steady */
        LOG_STEADY,  /* faster, but with too few changes of load to tell resistance from the curve */
        LOG_DYNAMIC, /* a changing load */
};

const char *log_kind_name(enum log_kind kind);

/* From the row before to that one; 0 for the first. */
double log_step_s(const struct cell_log *log, size_t row);
double log_moved_ah(const struct cell_log *log, size_t row);

/* The lowest and highest that the charge count gets, from 0 at the first row. */
struct charge_range {
        double bottom_ah, top_ah;
};

struct charge_range log_charge_range(const struct cell_log *log);

enum log_kind log_kind_of(const struct cell_log *log, double capacity_ah);

/* Whether the voltage falls away at the bottom of the count, as it does when a cell is empty. */
bool log_reaches_empty(const struct cell_log *log);

/* The most that the count ever rises above a low point before it. */
double log_recharged_ah(const struct cell_log *log);
