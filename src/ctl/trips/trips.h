/* The parts of bmsctl trips. A trip is gathered as JSON, and the text is made from that, so the two agree.
 * bmsctl(1) lists the fields. The caller owns what is returned, and checks the archive's problem. */
#pragma once

#include <stdio.h>

#include "ctl/archive.h"

/* The newest trips, oldest first, each with its faults. */
json_t *trips_list(struct archive *archive, unsigned count);
/* The newest of such a list, or the one just before from which it merely followed. NULL for an empty list.
 * The list keeps it. */
json_t *trips_latest_cause(const json_t *trips);
/* One, in the same form, or NULL. */
json_t *trips_find(struct archive *archive, int64_t number);

/* Adds what led up to it, how long each path was off, and what to look at. */
void trip_explain(struct archive *archive, json_t *trip);

/* Appends sentences. scans is the whole black box, with the readings of that fault's cell or sensor. */
void trip_advise(json_t *advice, const json_t *fault, const json_t *scans);

/* The index of the last scan that is not after that time, counted from the trip; 0 if all are. */
size_t scan_index_at(const json_t *scans, double after_s);

void trips_print_list(FILE *out, const json_t *trips);
void trip_print_explanation(FILE *out, const json_t *trip);
